"""Reads one mount point of a caster."""

import asyncio
from base64 import b64encode
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from urllib.parse import quote

from zodiac_gateway.toolkit import Url, describe_error, dial

from .ntrip_reply import BadReply, NtripReply, Refusal
from .settings import FeedSettings

ANSWER_TIMEOUT = 15.0
POSITION_INTERVAL = 10.0
READ_SIZE = 4096


class NtripClient:
    def __init__(self, url: Url, settings: FeedSettings, gga: Callable[[], bytes | None]) -> None:
        self._url = url
        self._settings = settings
        self._gga = gga
        self._mount = url.path.strip("/")
        self._version: int = 2 if settings.ntrip_version == "auto" else settings.ntrip_version

    async def read_until_lost(self, on_data: Callable[[bytes], None]) -> str:
        """Returns why the stream ended. Raises `Refusal`."""
        try:
            reply = await self._stream(on_data)
            if reply.status in (None, 400, 505) and self._settings.ntrip_version == "auto":
                self._version = 3 - self._version  # Some casters hang up on the version that they do not know.
                reply = await self._stream(on_data)
        except (OSError, BadReply) as error:
            return describe_error(error)
        if reply.status is None or (reply.status == 200 and not reply.is_table):
            return "the caster closed the connection"
        mounts = reply.mounts() or await self._list_mounts()
        on_offer = f"; it offers {mounts}" if mounts else ""
        if reply.status in (401, 403):
            raise Refusal(f"the caster refused the user name or password{on_offer}")
        if reply.is_table or reply.status == 404:
            raise Refusal(f"the caster has no mount point {self._mount!r}{on_offer}")
        raise Refusal(f"the caster answered with status {reply.status}")

    async def _stream(self, on_data: Callable[[bytes], None]) -> NtripReply:
        reply = NtripReply()
        async with self._request(self._mount) as (reader, writer):
            uploader = None
            try:
                while reply.status in (None, 200) and not reply.finished:
                    with suppress(ConnectionResetError):
                        data = b""
                        async with asyncio.timeout(self._settings.timeout if reply.status else ANSWER_TIMEOUT):
                            data = await reader.read(READ_SIZE)
                    if not data:
                        break
                    if body := reply.feed(data):
                        on_data(body)
                    if reply.status == 200 and not uploader:
                        uploader = asyncio.create_task(self._upload_positions(writer))
            finally:
                if uploader:
                    uploader.cancel()
        return reply

    async def _list_mounts(self) -> str:
        reply = NtripReply()
        with suppress(OSError, BadReply):
            async with asyncio.timeout(ANSWER_TIMEOUT), self._request("") as (reader, _):
                while not reply.finished and (data := await reader.read(READ_SIZE)):
                    reply.feed(data)
        return reply.mounts()

    @asynccontextmanager
    async def _request(self, mount: str) -> AsyncIterator[tuple[asyncio.StreamReader, asyncio.StreamWriter]]:
        url, settings = self._url, self._settings
        lines = [
            f"GET /{quote(mount, safe='%/')} HTTP/1.{self._version - 1}",
            f"Host: {url.address}",
            "User-Agent: NTRIP zodiac-gateway",
        ]
        if self._version == 2:
            lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
        if username := url.username or settings.username:
            credentials = f"{username}:{url.password or settings.read_password() or ''}"
            lines.append(f"Authorization: Basic {b64encode(credentials.encode()).decode()}")
        async with asyncio.timeout(ANSWER_TIMEOUT):
            connection, secure = await dial(url.address, ANSWER_TIMEOUT), url.scheme == "ntrips"
            reader, writer = await asyncio.open_connection(
                sock=connection, ssl=secure or None, server_hostname=url.address.host if secure else None
            )
        try:
            writer.write("\r\n".join([*lines, "", ""]).encode())
            yield reader, writer
        finally:
            writer.transport.abort()

    async def _upload_positions(self, writer: asyncio.StreamWriter) -> None:
        while not writer.is_closing():
            if (gga := self._gga()) and not writer.transport.get_write_buffer_size():
                writer.write(gga)
            await asyncio.sleep(POSITION_INTERVAL if gga else 0.5)
