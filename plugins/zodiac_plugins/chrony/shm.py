"""The shared-memory segment through which gpsd feeds ntpd, NTPsec and chronyd."""

import ctypes
import errno
import os
from ctypes import c_int, c_int32, c_int64, c_uint

from .sample import TIME_T_BYTES, Sample, timeval

FIRST_KEY = 0x4E545030
"""The letters NTP0, which name unit 0. Each further unit has the next key."""
FIRST_PUBLIC_UNIT = 2
"""By custom, units 0 and 1 are for their owner alone, and the others for everyone."""
IPC_CREAT = 0o1000
COUNTED_MODE = 1
"""It tells the reader to take a sample only if `count` is the same before and after reading it."""
SERIAL_PRECISION = -1
"""As a power of two, in seconds. It is what gpsd gives for a time that came over a serial line."""


def layout_for(time_t_bytes: int) -> type[ctypes.Structure]:
    """ntpd's `struct shmTime`."""
    time_t = c_int64 if time_t_bytes == 8 else c_int32

    class Layout(ctypes.Structure):
        _fields_ = (
            ("mode", c_int),
            ("count", c_int),
            ("true_seconds", time_t),
            ("true_microseconds", c_int),
            ("host_seconds", time_t),
            ("host_microseconds", c_int),
            ("leap", c_int),
            ("precision", c_int),
            ("samples", c_int),
            ("valid", c_int),
            ("true_nanoseconds", c_uint),
            ("host_nanoseconds", c_uint),
            ("spare", c_int * 8),
        )

    return Layout


_LAYOUT = layout_for(TIME_T_BYTES)


class SharedMemory:
    """One unit's segment, attached until `close`. It is made if it does not exist, and never removed."""

    def __init__(self, unit: int) -> None:
        """Raises `OSError`."""
        self._libc = ctypes.CDLL(None, use_errno=True)
        self._libc.shmat.restype = ctypes.c_ssize_t  # An address does not fit the default, which is an int.
        key = FIRST_KEY + unit
        size = ctypes.sizeof(_LAYOUT)
        rights = 0o666 if unit >= FIRST_PUBLIC_UNIT else 0o600
        segment = self._libc.shmget(key, ctypes.c_size_t(size), IPC_CREAT | rights)
        is_smaller = segment == -1 and ctypes.get_errno() == errno.EINVAL
        is_larger = segment != -1 and self._libc.shmget(key, ctypes.c_size_t(size + 1), 0) != -1
        if is_smaller or is_larger:
            cause = "its maker has another width of time_t; use the socket, or a Python built for this system"
            raise OSError(f"the segment does not have {size} bytes: {cause}")
        _checked(segment)
        address = _checked(self._libc.shmat(segment, None, 0))
        self._shared = _LAYOUT.from_address(address)

    def write(self, sample: Sample) -> None:
        shared = self._shared
        shared.mode = COUNTED_MODE
        shared.valid = 0
        shared.count += 1
        shared.true_seconds, shared.true_microseconds = timeval(sample.host_time + sample.offset)
        shared.true_nanoseconds = 1000 * shared.true_microseconds
        shared.host_seconds, shared.host_microseconds = timeval(sample.host_time)
        shared.host_nanoseconds = 1000 * shared.host_microseconds
        shared.leap = sample.leap_code
        shared.precision = SERIAL_PRECISION
        shared.count += 1
        shared.valid = 1

    def close(self) -> None:
        self._libc.shmdt(ctypes.byref(self._shared))


def _checked(result: int) -> int:
    if result == -1:
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number))
    return result
