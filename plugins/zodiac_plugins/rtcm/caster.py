"""One port for plain TCP and NTRIP: a client that starts with a request gets NTRIP."""

import asyncio
import hmac
from base64 import b64decode
from dataclasses import dataclass, field
from enum import Enum, auto

from zodiac_gateway import Context, Fix, Rtcm, Status, hookimpl
from zodiac_gateway.toolkit import Rtcm2Encoder, read_request

from . import caster_replies
from .settings import OutboundSettings

REQUEST_WAIT_SECONDS = 3.0
"""A client that has said nothing by then is a plain one. It is sent what came meanwhile."""
MAX_HELD_MESSAGES = 2000
"""For each client whose protocol is not known yet. Further ones are dropped and counted."""
READ_BYTES = 4096
READ_PAUSE_SECONDS = 0.1
"""Between reads of what a client sends, so that one that sends much costs little."""


class _Delivery(Enum):
    """How a client gets its corrections."""

    HELD = auto()  # Not yet: an answer to its request may have to come first.
    PLAIN = auto()  # Plain TCP and NTRIP 1.
    CHUNKED = auto()  # NTRIP 2.


@dataclass(eq=False)
class _Listener:
    """One client. It has an encoder of its own, since each word's parity follows on from the word sent before."""

    writer: asyncio.StreamWriter
    receiver: str | None
    """None takes the first that sends anything: two stations in one stream would spoil both."""
    delivery: _Delivery = _Delivery.HELD
    held: list[Rtcm] = field(default_factory=list)
    encoder: Rtcm2Encoder = field(default_factory=Rtcm2Encoder)


class Caster:
    """Serves each receiver's corrections as a mount point. A client gets one receiver's, from when it connected."""

    def __init__(self, context: Context, settings: OutboundSettings) -> None:
        self._context = context
        self._settings = settings
        self._password = settings.read_password()
        self._listeners: list[_Listener] = []
        self._mounts: dict[str, Fix | None] = {}
        """The receivers on offer, each with its latest position."""
        self._clients = context.broadcast(settings.listen, self._attend)

    @hookimpl
    def on_status(self, status: Status) -> None:
        if status.removed:
            self._mounts.pop(status.receiver, None)
        elif self._settings.receiver in (None, status.receiver):
            self._mounts.setdefault(status.receiver, None)

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        if fix.longitude is not None and not fix.history and fix.receiver in self._mounts:
            self._mounts[fix.receiver] = fix

    @hookimpl
    def on_rtcm(self, rtcm: Rtcm) -> None:
        for listener in self._listeners:
            if listener.delivery is not _Delivery.HELD:
                self._send(listener, rtcm)
            elif len(listener.held) < MAX_HELD_MESSAGES:
                listener.held.append(rtcm)
            else:
                explanation = "a client has yet to send its request; dropping corrections for it"
                self._context.count_drop("held_dropped", explanation)

    def _send(self, listener: _Listener, rtcm: Rtcm) -> None:
        if not listener.receiver:
            listener.receiver = rtcm.receiver
        if listener.receiver != rtcm.receiver:
            return
        data = listener.encoder.encode(rtcm.words)
        if listener.delivery is _Delivery.CHUNKED:
            data = caster_replies.chunk(data)
        self._clients.send(data, [listener.writer])

    async def _attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        listener = _Listener(writer, self._settings.receiver)
        self._listeners.append(listener)
        try:
            delivery = await self._admit(reader, listener)
            if delivery is None:
                return
            self._context.note_audience()
            listener.delivery = delivery
            for rtcm in listener.held:
                self._send(listener, rtcm)
            listener.held.clear()
            while await reader.read(READ_BYTES):  # Positions, for which a single station has no use.
                await asyncio.sleep(READ_PAUSE_SECONDS)
            await writer.wait_closed()  # A client such as `nc` closes its own side and keeps listening.
        finally:
            self._listeners.remove(listener)

    async def _admit(self, reader: asyncio.StreamReader, listener: _Listener) -> _Delivery | None:
        """Finds out which protocol the client speaks, and answers its request. None if it gets no stream."""
        if self._settings.protocol == "tcp":
            return _Delivery.PLAIN
        first_byte = b""
        if self._settings.protocol == "auto" and self._password is None:
            first_byte = await _first_byte(reader)
            if first_byte != b"G":  # Of GET.
                return _Delivery.PLAIN
        request = await read_request(reader, first_byte)
        if request is None or request.method != "GET":
            listener.writer.write(caster_replies.BAD_REQUEST)
            return None
        return self._answer(listener, request.target.lstrip("/"), request.headers)

    def _answer(self, listener: _Listener, mount: str, headers: dict[str, str]) -> _Delivery | None:
        version = 2 if "2.0" in headers.get("ntrip-version", "") else 1
        if mount not in self._mounts:
            needs_login = self._password is not None
            table = caster_replies.source_table(version, self._mounts, needs_login, was_asked_for=not mount)
            listener.writer.write(table)
            return None
        if not self._is_authorised(headers.get("authorization", "")):
            self._context.count_drop("logins_refused", "refused a client with a wrong user name or password")
            listener.writer.write(caster_replies.unauthorised(mount))
            return None
        listener.receiver = mount
        listener.writer.write(caster_replies.start_of_stream(version))
        return _Delivery.CHUNKED if version == 2 else _Delivery.PLAIN

    def _is_authorised(self, header: str) -> bool:
        if self._password is None:
            return True
        _, _, encoded = header.partition(" ")
        try:
            username, _, password = b64decode(encoded).partition(b":")
        except ValueError:
            return False
        if not hmac.compare_digest(password, self._password.encode()):
            return False
        return not self._settings.username or username == self._settings.username.encode()


async def _first_byte(reader: asyncio.StreamReader) -> bytes:
    """Empty if the client says nothing in time."""
    try:
        return await asyncio.wait_for(reader.read(1), REQUEST_WAIT_SECONDS)
    except TimeoutError:
        return b""
