"""Passes each trustworthy time on, and says why when it cannot."""

import socket
from pathlib import Path
from typing import TYPE_CHECKING

from zodiac_gateway import Context, Timing, hookimpl
from zodiac_gateway.toolkit import describe_error

from .sample import LEAP_CODES, TIME_T_BYTES, Sample, sock_sample_for, timeval
from .settings import ChronySettings

if TYPE_CHECKING:
    from .shm import SharedMemory

SOCK_SAMPLE = sock_sample_for(TIME_T_BYTES)
MAGIC = 0x534F434B
"""The letters SOCK. chronyd ignores a sample without them."""
SHM_SUBJECT = "shm:"
"""Of problems with the shared memory. The other subjects are receivers' names, which have no colon."""


class Refclock:
    """Never waits for the time daemon: a sample that cannot be delivered is counted, and the next one tries again."""

    def __init__(self, context: Context, settings: ChronySettings) -> None:
        self._context = context
        self._settings = settings
        self._socket_path = settings.socket_in_use()
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._segment: SharedMemory | None = None

    @hookimpl
    def on_timing(self, timing: Timing) -> None:
        if self._settings.receiver not in (None, timing.receiver):
            return
        problem = None
        if timing.withheld:
            problem = f"no time is passed on from {timing.receiver}: {timing.withheld}"
        self._context.set_problem(problem, timing.receiver)
        if timing.host_time is None or timing.clock_offset is None:
            return
        sample = Sample(timing.host_time, timing.clock_offset, LEAP_CODES[timing.leap_pending])
        if self._socket_path:
            self._send(self._socket_path, sample)
        if self._settings.shm is not None:
            self._share(self._settings.shm, sample)

    @hookimpl
    def stop(self) -> None:
        self._socket.close()
        if self._segment:
            self._segment.close()

    def _send(self, path: Path, sample: Sample) -> None:
        seconds, microseconds = timeval(sample.host_time)
        datagram = SOCK_SAMPLE.pack(seconds, microseconds, sample.offset, 0, sample.leap_code, 0, MAGIC)
        try:
            self._socket.sendto(datagram, str(path))
        except OSError as error:
            remedy = f"is chronyd running, with 'refclock SOCK {path}'?"
            if isinstance(error, PermissionError):
                remedy = "let this user write to it"
            self._context.count("samples_dropped")
            self._context.set_problem(f"cannot reach {path}: {describe_error(error)}; {remedy}")
        else:
            self._context.count("samples_sent")
            self._context.set_problem(None)

    def _share(self, unit: int, sample: Sample) -> None:
        from .shm import SharedMemory  # It loads ctypes.

        try:
            self._segment = self._segment or SharedMemory(unit)
        except OSError as error:
            problem = f"cannot use shared memory unit {unit}: {describe_error(error)}"
            if isinstance(error, PermissionError):
                problem += f"; {_way_to_share(unit)}"
            self._context.count("samples_dropped")
            self._context.set_problem(problem, SHM_SUBJECT)
        else:
            self._segment.write(sample)
            self._context.count("samples_shared")
            self._context.set_problem(None, SHM_SUBJECT)


def _way_to_share(unit: int) -> str:
    from .shm import FIRST_KEY, FIRST_PUBLIC_UNIT

    if unit < FIRST_PUBLIC_UNIT:
        return "units 0 and 1 are root's, so use shm = 2"
    renew = f"remove the old segment with 'ipcrm -M {FIRST_KEY + unit:#x}', and restart chronyd"
    return f"write 'refclock SHM {unit}:perm=0666' in chrony.conf, {renew}"
