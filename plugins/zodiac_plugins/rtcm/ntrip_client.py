"""Reads one mount point of a caster."""

import asyncio
from base64 import b64encode
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from urllib.parse import quote

from zodiac_gateway.toolkit import Url, describe_error, dial

from .ntrip_reply import BadReply, NtripReply, Refusal
from .settings import FeedSettings

ANSWER_TIMEOUT = 10.0
LEAST_PAUSE = 10.0
"""Between connections, after the first retry. Public casters ban clients that keep knocking."""
STEADY_AFTER = 30.0
POSITION_INTERVAL = 10.0
READ_SIZE = 4096


class NtripClient:
    def __init__(self, url: Url, settings: FeedSettings, gga: Callable[[], bytes | None]) -> None:
        self._url = url
        self._settings = settings
        self._gga = gga
        self._mount = url.path.strip("/")
        self._versions = [2, 1] if settings.ntrip_version == "auto" else [settings.ntrip_version]
        """The one that last delivered comes first."""
        self._connections = 0
        self._connected_at = 0.0

    async def read_until_lost(self, on_data: Callable[[bytes], None]) -> str:
        """Returns why the stream ended. Raises `Refusal`."""
        try:
            for version in list(self._versions):
                # Casters answer a version that they do not know with an error, a hang-up or silence.
                if (reply := await self._stream(version, on_data)).status not in (None, 400, 501, 505):
                    break
        except (OSError, BadReply) as error:
            return describe_error(error)
        if reply.timed_out:
            return "the caster does not answer; if it wants a position first, it will get one once there is a fix"
        if reply.status is None or (reply.status == 200 and not reply.is_table):
            return "the caster closed the connection"
        mounts = reply.mounts() or await self._list_mounts()
        on_offer = f"; it offers {mounts}" if mounts else ""
        if reply.status in (401, 403):
            raise Refusal(f"the caster refused the user name or password{on_offer}")
        if reply.is_table or reply.status == 404:
            raise Refusal(f"the caster has no mount point {self._mount!r}{on_offer}")
        raise Refusal(f"the caster answered with status {reply.status}")

    async def _stream(self, version: int, on_data: Callable[[bytes], None]) -> NtripReply:
        reply, loop = NtripReply(), asyncio.get_running_loop()
        async with self._request(self._mount, version) as (reader, writer):
            uploader = asyncio.create_task(self._upload_positions(writer, reply))
            try:
                while reply.status in (None, 200) and not reply.finished and (data := await self._read(reader, reply)):
                    if body := reply.feed(data):
                        self._versions.sort(key=lambda each: each != version)
                        self._connections *= loop.time() - self._connected_at < STEADY_AFTER
                        on_data(body)
            finally:
                uploader.cancel()
        return reply

    async def _read(self, reader: asyncio.StreamReader, reply: NtripReply) -> bytes:
        try:
            async with asyncio.timeout(self._settings.timeout if reply.status else ANSWER_TIMEOUT):
                return await reader.read(READ_SIZE)
        except ConnectionResetError:
            return b""
        except TimeoutError:
            if reply.status:
                raise
            reply.timed_out = True
            return b""

    async def _list_mounts(self) -> str:
        reply = NtripReply()
        with suppress(OSError, BadReply):
            async with self._request("", self._versions[0]) as (reader, _), asyncio.timeout(ANSWER_TIMEOUT):
                while not reply.finished and (data := await reader.read(READ_SIZE)):
                    reply.feed(data)
        return reply.mounts()

    @asynccontextmanager
    async def _request(
        self, mount: str, version: int
    ) -> AsyncIterator[tuple[asyncio.StreamReader, asyncio.StreamWriter]]:
        url, settings, loop = self._url, self._settings, asyncio.get_running_loop()
        if self._connections >= 2:
            await asyncio.sleep(self._connected_at + LEAST_PAUSE + 0.1 - loop.time())
        self._connections, self._connected_at = self._connections + 1, loop.time()
        lines = [
            f"GET /{quote(mount, safe='%/')} HTTP/1.{version - 1}",
            f"Host: {url.address}",
            "User-Agent: NTRIP zodiac-gateway",
        ]
        if version == 2:
            lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
            lines += [f"Ntrip-GGA: {gga.decode().strip()}"] if mount and (gga := self._gga()) else []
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

    async def _upload_positions(self, writer: asyncio.StreamWriter, reply: NtripReply) -> None:
        """Some casters answer only once they have one."""
        for _ in range(10):
            await asyncio.sleep(0 if reply.status else 0.1)
        while not writer.is_closing():
            if (gga := self._gga()) and not writer.transport.get_write_buffer_size():
                writer.write(gga)
            await asyncio.sleep(POSITION_INTERVAL if gga else 0.5)
