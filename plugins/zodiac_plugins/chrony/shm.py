"""The shared-memory segment through which gpsd feeds ntpd, NTPsec and chronyd."""

import ctypes
import os
from ctypes import c_int, c_long, c_uint

FIRST_KEY = 0x4E545030
IPC_CREAT = 0o1000
SERIAL_PRECISION = -1


class _Layout(ctypes.Structure):
    _fields_ = (
        *(("mode", c_int), ("count", c_int)),
        *(("true_seconds", c_long), ("true_microseconds", c_int)),
        *(("host_seconds", c_long), ("host_microseconds", c_int)),
        *(("leap", c_int), ("precision", c_int), ("samples", c_int), ("valid", c_int)),
        *(("true_nanoseconds", c_uint), ("host_nanoseconds", c_uint), ("spare", c_int * 8)),
    )


class SharedMemory:
    """Raises `OSError`. By custom, units 0 and 1 are for their owner alone, and the others for everyone."""

    def __init__(self, unit: int) -> None:
        self._libc = ctypes.CDLL(None, use_errno=True)
        self._libc.shmat.restype = ctypes.c_ssize_t
        size, rights = ctypes.c_size_t(ctypes.sizeof(_Layout)), 0o600 if unit < 2 else 0o666
        segment = self._libc.shmget(FIRST_KEY + unit, size, IPC_CREAT | rights)
        if segment == -1 or (address := self._libc.shmat(segment, None, 0)) == -1:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        self._shared = _Layout.from_address(address)

    def write(self, host_time: float, offset: float, leap: int) -> None:
        """A reader takes a sample only if the count is the same before and after."""
        shared = self._shared
        shared.mode, shared.valid = 1, 0
        shared.count += 1
        shared.true_seconds, shared.true_microseconds = divmod(round((host_time + offset) * 1e6), 10**6)
        shared.host_seconds, shared.host_microseconds = divmod(round(host_time * 1e6), 10**6)
        shared.true_nanoseconds, shared.host_nanoseconds = (
            1000 * shared.true_microseconds,
            1000 * shared.host_microseconds,
        )
        shared.leap, shared.precision = leap, SERIAL_PRECISION
        shared.count += 1
        shared.valid = 1

    def close(self) -> None:
        self._libc.shmdt(ctypes.byref(self._shared))
