"""One comparison of true time with the host's clock."""

from typing import NamedTuple

LEAP_CODES = {None: 0, 1: 1, -1: 2}
"""From `Timing.leap_pending` to NTP's leap indicator: none, a second is inserted, or one is deleted."""


class Sample(NamedTuple):
    host_time: float
    """In Unix seconds."""
    offset: float
    """True time minus `host_time`."""
    leap_code: int


def timeval(unix_time: float) -> tuple[int, int]:
    """Seconds and microseconds."""
    return divmod(round(unix_time * 1e6), 1_000_000)
