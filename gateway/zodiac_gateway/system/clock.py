"""What the operating system knows about its own clock."""

from contextlib import suppress
from pathlib import Path

from ..gnss.gpstime import clock_is_credible

TIME_ERROR = 5
"""What `adjtimex` returns while the clock is not synchronised. The states below it concern leap seconds."""
TIMEX_BYTES = 512
"""More than `struct timex` takes."""


def clock_is_synchronised() -> bool:
    """Whether NTP or the like has set the host's clock. A Pi that restored its shutdown time only looks right."""
    import ctypes

    with suppress(OSError, AttributeError, TypeError):
        # With every field zero, adjtimex only reads.
        state = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(TIMEX_BYTES))
        if 0 <= state < TIME_ERROR:
            return clock_is_credible()
    return Path("/run/systemd/timesync/synchronized").exists() and clock_is_credible()
