"""One comparison of true time with the host's clock."""

import struct
import sysconfig
from typing import NamedTuple

TIME_T_BYTES: int = sysconfig.get_config_var("SIZEOF_TIME_T") or 8
"""As this system's programs were built. On 32-bit ARM it is 4 up to Debian 12, and 8 from Debian 13."""
LEAP_CODES = {None: 0, 1: 1, -1: 2}
"""From `Timing.leap_pending` to NTP's leap indicator: none, a second is inserted, or one is deleted."""


class Sample(NamedTuple):
    host_time: float
    """In Unix seconds."""
    offset: float
    """True time minus `host_time`."""
    leap_code: int


def sock_sample_for(time_t_bytes: int) -> struct.Struct:
    """chrony's `struct sock_sample`: a timeval, the offset, whether it is a pulse, the leap code, padding and magic."""
    return struct.Struct("@qqdiiii" if time_t_bytes == 8 else "@iidiiii")


def timeval(unix_time: float) -> tuple[int, int]:
    """Seconds and microseconds."""
    return divmod(round(unix_time * 1e6), 1_000_000)
