"""Feeds valid time to chronyd's SOCK refclock."""

import socket
import struct
from pathlib import Path

from zodiac_gateway import Context, Settings, Timing, hookimpl
from zodiac_gateway.toolkit import describe_error

RUNS_ON_LOOP = True

# chrony's struct sock_sample: timeval, offset, pulse, leap, padding, magic.
SAMPLE = struct.Struct("@lldiiii")
MAGIC = 0x534F434B
LEAP_CODES = {None: 0, 1: 1, -1: 2}


class ChronySettings(Settings, frozen=True):
    socket: Path = Path("/run/chrony.zodiac.sock")
    receiver: str | None = None


class Refclock:
    def __init__(self, context: Context, settings: ChronySettings) -> None:
        self._context = context
        self._settings = settings
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.setblocking(False)

    @hookimpl
    def on_timing(self, timing: Timing) -> None:
        if (
            timing.host_time is None
            or timing.clock_offset is None
            or self._settings.receiver not in (None, timing.receiver)
        ):
            return
        seconds, microseconds = divmod(round(timing.host_time * 1e6), 10**6)
        sample = SAMPLE.pack(seconds, microseconds, timing.clock_offset, 0, LEAP_CODES[timing.leap_pending], 0, MAGIC)
        path = self._settings.socket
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


@hookimpl
def settings_type() -> type[Settings]:
    return ChronySettings


@hookimpl
def start(context: Context, settings: ChronySettings) -> Refclock:
    return Refclock(context, settings)
