"""A receiver that gpsd holds, read and written through gpsd."""

import asyncio
import json
from collections.abc import Callable
from enum import Enum, auto

from ...errors import GatewayError
from .gpsd_stream import GpsdStream, Reply
from .links import TcpLink

WATCH_TIMEOUT = 20.0
"""Seconds until gpsd must have agreed to the watch. It answers nobody while it opens a device, which takes about 4."""
DOUBT_SECONDS = 0.05
"""How long the possible start of a reply waits for the rest. gpsd writes a reply in one piece."""
QUIET_SECONDS = 2.0
"""After this long without the receiver's bytes, gpsd is asked whether it still has it. It tells only JSON watchers."""
BYTES_A_REQUEST = 200
"""gpsd 3.22 refuses `hexdata` for more than about 250."""
LONGEST_QUOTE = 200
"""Characters of gpsd's own words in a message of ours."""
NOT_RECEIVERS = ("/dev/pps", "ntrip://", "dgpsip://")
"""How the paths of gpsd's other devices start: pulses and corrections."""
_LIST_DEVICES = b"?DEVICES;\n"


class _Stage(Enum):
    AWAITING_VERSION = auto()
    AWAITING_DEVICES = auto()
    AWAITING_WATCH = auto()
    WATCHING = auto()


class GpsdLink(TcpLink):
    """Watches one device, since raw bytes carry no name, and is lost when gpsd loses that device.

    `on_data` gets only the receiver's bytes. `on_refusal` is told why, whenever gpsd says that it refused a write.
    """

    def __init__(
        self, where: str, wanted_path: str, on_data: Callable[[bytes], None], on_refusal: Callable[[str], None]
    ) -> None:
        super().__init__(on_data)
        self._server = where.removesuffix(wanted_path)
        self._wanted_path = wanted_path
        self._on_refusal = on_refusal
        self._stream = GpsdStream()
        self._stage = _Stage.AWAITING_VERSION
        self._device = ""
        self._loop = asyncio.get_running_loop()
        self._watching: asyncio.Future[None] = self._loop.create_future()
        self._doubt_timer: asyncio.TimerHandle | None = None
        self._is_quiet = False
        """Whether nothing has come from the receiver since the last look."""

    async def until_watching(self) -> None:
        """Raises `GatewayError` with the cause and the remedy."""
        outcomes: list[asyncio.Future[None] | asyncio.Future[str]] = [self._watching, self.lost]
        try:
            await asyncio.wait(outcomes, timeout=WATCH_TIMEOUT, return_when=asyncio.FIRST_COMPLETED)
        finally:
            if not self._watching.done():
                self.close(f"{self._server} does not answer as gpsd does; check the port")
        if self.lost.done():
            raise GatewayError(self.lost.result())

    def write(self, data: bytes) -> bool:
        pieces = (data[start : start + BYTES_A_REQUEST] for start in range(0, len(data), BYTES_A_REQUEST))
        return super().write(b"".join(_request("DEVICE", path=self._device, hexdata=piece.hex()) for piece in pieces))

    def buffer_updated(self, nbytes: int) -> None:
        if self._doubt_timer:
            self._doubt_timer.cancel()
        for part in self._stream.feed(bytes(self._buffer[:nbytes])):
            if self.lost.done():
                return
            if isinstance(part, bytes):
                self._take_bytes(part)
            else:
                self._take_reply(part)
        if self._stream.is_in_doubt and self._stage is _Stage.WATCHING:
            self._doubt_timer = self._loop.call_later(DOUBT_SECONDS, self._end_doubt)

    def _end_doubt(self) -> None:
        if not self.lost.done():
            self.on_data(self._stream.release())

    def _look_for_quiet(self) -> None:
        if self.lost.done():
            return
        if self._is_quiet:
            super().write(_LIST_DEVICES)
        self._is_quiet = True
        self._loop.call_later(QUIET_SECONDS, self._look_for_quiet)

    def _take_bytes(self, data: bytes) -> None:
        if self._stage is _Stage.WATCHING:
            self._is_quiet = False
            self.on_data(data)
        elif self._stage is _Stage.AWAITING_VERSION:
            self.close(f"{self._server} is not gpsd; if it sends a receiver's own bytes, write socket://")

    def _take_reply(self, reply: Reply) -> None:
        match self._stage, reply:
            case _Stage.AWAITING_VERSION, {"class": "VERSION"}:
                self._stage = _Stage.AWAITING_DEVICES
                self.transport.write(_LIST_DEVICES)
            case _Stage.AWAITING_DEVICES, {"class": "DEVICES", "devices": list(devices)}:
                self._watch_one_of(_paths(devices))
            case _Stage.AWAITING_WATCH, {"class": "WATCH"}:
                self._stage = _Stage.WATCHING
                self._watching.set_result(None)
                self._look_for_quiet()
            case _Stage.WATCHING, {"class": "DEVICES", "devices": list(devices)} if self._device not in _paths(devices):
                self.close(f"gpsd has lost {self._device}; perhaps it was unplugged")
            case _Stage.WATCHING, {"class": "ERROR", "message": message}:  # By now only a write can be refused.
                self._on_refusal(f"gpsd refused a write: {_quoted(message)}")
            case _, {"class": "ERROR", "message": message}:
                self.close(f"gpsd says {_quoted(message)}; see its log, and check that the receiver is plugged in")

    def _watch_one_of(self, paths: list[str]) -> None:
        try:
            self._device = _choose_device(paths, self._wanted_path, self._server)
        except GatewayError as error:
            self.close(str(error))
            return
        self._stage = _Stage.AWAITING_WATCH
        self.transport.write(_request("WATCH", enable=True, raw=2, device=self._device))


def _paths(devices: list[object]) -> list[str]:
    return [str(device["path"]) for device in devices if isinstance(device, dict) and "path" in device]


def _choose_device(paths: list[str], wanted: str, server: str) -> str:
    if wanted:
        for path in (wanted, wanted.removeprefix("/")):  # gpsd's name for a device may be a URL.
            if path in paths:
                return path
        raise GatewayError(f"gpsd has no device {wanted}; it has {', '.join(map(_quoted, paths)) or 'none'}")
    receivers = [path for path in paths if not path.startswith(NOT_RECEIVERS)]
    if not receivers:
        raise GatewayError("gpsd has no receiver; plug it in, or give it to gpsd with 'gpsdctl add'")
    if len(receivers) > 1:
        choices = (_quoted(f"{server}/{path.removeprefix('/')}") for path in receivers)
        raise GatewayError(f"gpsd has several devices; name one: {' or '.join(choices)}")
    return receivers[0]


def _quoted(text: object) -> str:
    return repr(str(text)[:LONGEST_QUOTE])


def _request(name: str, **fields: object) -> bytes:
    return f"?{name}={json.dumps(fields, separators=(',', ':'))};\n".encode()
