"""Feeds valid time to chronyd's SOCK refclock, or through shared memory to ntpd, NTPsec or chronyd."""

import socket
import struct
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from msgspec import Meta

from zodiac_gateway import Context, Settings, Timing, hookimpl
from zodiac_gateway.toolkit import describe_error

if TYPE_CHECKING:
    from .shm import SharedMemory

RUNS_ON_LOOP = True

# chrony's struct sock_sample: timeval, offset, pulse, leap, padding, magic.
SAMPLE = struct.Struct("@lldiiii")
MAGIC = 0x534F434B
LEAP_CODES = {None: 0, 1: 1, -1: 2}
USUAL_SOCKET = Path("/run/chrony.zodiac.sock")


class ChronySettings(Settings, frozen=True):
    socket: Path | None = None
    receiver: str | None = None
    shm: Annotated[int, Meta(ge=0, le=255)] | None = None


class Refclock:
    def __init__(self, context: Context, settings: ChronySettings) -> None:
        self._context = context
        self._settings = settings
        self._path = settings.socket or (USUAL_SOCKET if settings.shm is None else None)
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._segment: SharedMemory | None = None

    @hookimpl
    def on_timing(self, timing: Timing) -> None:
        if self._settings.receiver not in (None, timing.receiver):
            return
        withheld = timing.withheld and f"no time is passed on from {timing.receiver}: {timing.withheld}"
        self._context.set_problem(withheld, timing.receiver)
        if timing.host_time is not None and timing.clock_offset is not None:
            sample = timing.host_time, timing.clock_offset, LEAP_CODES[timing.leap_pending]
            if self._path:
                self._send(self._path, *sample)
            if self._settings.shm is not None:
                self._share(self._settings.shm, *sample)

    def _share(self, unit: int, host_time: float, offset: float, leap: int) -> None:
        from .shm import SharedMemory

        try:
            self._segment = self._segment or SharedMemory(unit)
        except OSError as error:
            self._context.count("samples_dropped")
            remedy = "; units 0 and 1 are root's, so use shm = 2" * isinstance(error, PermissionError)
            self._context.set_problem(f"cannot use shared memory unit {unit}: {describe_error(error)}{remedy}", "shm:")
        else:
            self._segment.write(host_time, offset, leap)
            self._context.count("samples_shared")
            self._context.set_problem(None, "shm:")

    def _send(self, path: Path, host_time: float, offset: float, leap: int) -> None:
        sample = SAMPLE.pack(*divmod(round(host_time * 1e6), 10**6), offset, 0, leap, 0, MAGIC)
        try:
            self._socket.sendto(sample, str(path))
        except OSError as error:
            self._context.count("samples_dropped")
            denied = isinstance(error, PermissionError)
            remedy = "let this user write to it" if denied else f"is chronyd running, with 'refclock SOCK {path}'?"
            self._context.set_problem(f"cannot reach {path}: {describe_error(error)}; {remedy}")
        else:
            self._context.count("samples_sent")
            self._context.set_problem(None)

    @hookimpl
    def stop(self) -> None:
        self._socket.close()
        if self._segment:
            self._segment.close()


@hookimpl
def settings_type() -> type[Settings]:
    return ChronySettings


@hookimpl
def start(context: Context, settings: ChronySettings) -> Refclock:
    return Refclock(context, settings)
