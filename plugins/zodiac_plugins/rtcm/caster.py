"""One port for plain TCP and NTRIP: a client that starts with a request gets NTRIP."""

import asyncio
import hmac
from base64 import b64decode
from contextlib import suppress
from dataclasses import dataclass, field

from zodiac_gateway import Context, Fix, Rtcm, Status, hookimpl
from zodiac_gateway.toolkit import Rtcm2Encoder, read_request

from .settings import OutboundSettings

REQUEST_WAIT = 3.0
"""A client that has said nothing by then is a plain one. It is sent what came meanwhile."""
MAX_HELD = 2000


@dataclass(eq=False)
class _Listener:
    writer: asyncio.StreamWriter
    receiver: str | None
    """None takes the first that sends anything: two stations in one stream would spoil both."""
    chunked: bool = False
    held: list[Rtcm] | None = field(default_factory=list)
    """What came while it was not yet clear which protocol the client speaks."""
    encoder: Rtcm2Encoder = field(default_factory=Rtcm2Encoder)


class Caster:
    def __init__(self, context: Context, settings: OutboundSettings) -> None:
        self._context = context
        self._settings = settings
        self._password = settings.read_password()
        self._listeners: list[_Listener] = []
        self._positions: dict[str, Fix | None] = {}
        self._clients = context.broadcast(settings.listen, self._attend)

    @hookimpl
    def on_status(self, status: Status) -> None:
        if status.removed:
            self._positions.pop(status.receiver, None)
        elif self._settings.receiver in (None, status.receiver):
            self._positions.setdefault(status.receiver, None)

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        if fix.longitude is not None and fix.receiver in self._positions:
            self._positions[fix.receiver] = fix

    @hookimpl
    def on_rtcm(self, rtcm: Rtcm) -> None:
        for listener in self._listeners:
            if listener.held is None:
                self._send(listener, rtcm)
            elif len(listener.held) < MAX_HELD:
                listener.held.append(rtcm)
            else:
                explanation = "a client has yet to send its request; dropping corrections for it"
                self._context.count_drop("held_dropped", explanation)

    async def _attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._listeners.append(listener := _Listener(writer, self._settings.receiver))
        try:
            if not await self._admit(reader, listener):
                return
            self._context.note_audience()
            held, listener.held = listener.held or [], None
            for rtcm in held:
                self._send(listener, rtcm)
            while await reader.read(4096):  # Positions, for which a single station has no use.
                await asyncio.sleep(0.1)
            await writer.wait_closed()
        finally:
            self._listeners.remove(listener)

    def _send(self, listener: _Listener, rtcm: Rtcm) -> None:
        listener.receiver = listener.receiver or rtcm.receiver
        if listener.receiver == rtcm.receiver:
            data = listener.encoder.encode(rtcm.words)
            self._clients.send(b"%x\r\n%s\r\n" % (len(data), data) if listener.chunked else data, [listener.writer])

    async def _admit(self, reader: asyncio.StreamReader, listener: _Listener) -> bool:
        first = b""
        if self._settings.protocol == "tcp":
            return True
        if self._settings.protocol == "auto" and self._password is None:
            with suppress(TimeoutError):
                first = await asyncio.wait_for(reader.read(1), REQUEST_WAIT)
            if first != b"G":
                return True
        request = await read_request(reader, first)
        if request is None or request.method != "GET":
            listener.writer.write(b"HTTP/1.0 400 Bad Request\r\n\r\n")
            return False
        mount, version2 = request.target.lstrip("/"), "2.0" in request.headers.get("ntrip-version", "")
        if mount not in self._positions:
            listener.writer.write(self._source_table(version2, found=not mount))
            return False
        if not self._authorised(request.headers.get("authorization", "")):
            self._context.count_drop("logins_refused", "refused a client with a wrong user name or password")
            listener.writer.write(
                b'HTTP/1.0 401 Unauthorized\r\nWWW-Authenticate: Basic realm="/%s"\r\n\r\n' % mount.encode()
            )
            return False
        listener.receiver, listener.chunked = mount, version2
        head = _head("HTTP/1.1 200 OK", "Content-Type: gnss/data", "Transfer-Encoding: chunked")
        listener.writer.write(head if version2 else b"ICY 200 OK\r\n")
        return True

    def _authorised(self, header: str) -> bool:
        if self._password is None:
            return True
        try:
            username, _, password = b64decode(header.partition(" ")[2]).partition(b":")
        except ValueError:
            return False
        expected = self._settings.username
        return hmac.compare_digest(password, self._password.encode()) and (
            not expected or username == expected.encode()
        )

    def _source_table(self, version2: bool, found: bool) -> bytes:
        lines = []
        for name, fix in self._positions.items():
            # Anyone may read the table, so a caster with a password keeps its place to itself.
            place = f"{fix.latitude:.2f};{fix.longitude:.2f}" if fix and self._password is None else "0.00;0.00"
            login = "N" if self._password is None else "B"
            lines.append(f"STR;{name};{name};RTCM 2.3;;0;GPS;;;{place};0;0;zodiac-gateway;none;{login};N;0;\r\n")
        table = "".join([*lines, "ENDSOURCETABLE\r\n"]).encode()
        status = f"HTTP/1.1 {'200 OK' if found else '404 Not Found'}" if version2 else "SOURCETABLE 200 OK"
        kind = "gnss/sourcetable" if version2 else "text/plain"
        return _head(status, f"Content-Type: {kind}", f"Content-Length: {len(table)}") + table


def _head(status: str, *headers: str) -> bytes:
    version = ["Ntrip-Version: Ntrip/2.0"] if status.startswith("HTTP") else []
    return "\r\n".join(
        [status, *version, "Server: NTRIP zodiac-gateway", "Connection: close", *headers, "", ""]
    ).encode()
