"""Reads one mount point of a caster."""

import asyncio
import time
from base64 import b64encode
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple
from urllib.parse import quote

from zodiac_gateway.toolkit import Url, describe_error, dial

from .ntrip_reply import BadReply, NtripReply
from .settings import FeedSettings

ANSWER_TIMEOUT_SECONDS = 10.0
"""For connecting, and again for the first line of the reply."""
MIN_CONNECTION_GAP_SECONDS = 10.1
"""Public casters ban clients that reconnect quickly. The extra tenth keeps the gap above 10 s at their end too."""
UNPACED_CONNECTIONS = 2
"""The first attempt and the first retry, which may be that of the other NTRIP version, need not keep that gap."""
STEADY_AFTER_SECONDS = 30.0
"""A connection that delivers for this long has worked, so that the next failure counts as a first one."""
POSITION_INTERVAL_SECONDS = 10.0
"""Between the GGA sentences that tell the caster where the receiver is."""
FIRST_POSITION_WAIT_SECONDS = 1.0
"""The first GGA follows the caster's answer, or this much silence: some casters answer only once they have one."""
FIX_POLL_SECONDS = 0.5
"""How often to look whether there is a position to send, while there is none."""
READ_BYTES = 4096
VERSION_UNKNOWN = (None, 400, 501, 505)
"""The statuses with which casters meet a version that they do not know. None is a hang-up or silence."""


class Refusal(Exception):
    """The caster works, and will not give us this stream."""


class _Attempt(NamedTuple):
    """How one request for the stream ended."""

    reply: NtripReply
    was_ignored: bool
    """The caster kept the connection open, and said nothing."""


class NtripClient:
    """One feed's connections to its caster, one at a time.

    After the first retry, they are at least `MIN_CONNECTION_GAP_SECONDS` apart, whatever they ask for.
    """

    def __init__(self, url: Url, settings: FeedSettings, latest_gga: Callable[[], bytes | None]) -> None:
        self._url = url
        self._settings = settings
        self._latest_gga = latest_gga
        self._mount = url.path.strip("/")
        self._versions: list[int] = [2, 1] if settings.ntrip_version == "auto" else [settings.ntrip_version]
        """In the order to try them. The one that last delivered comes first."""
        self._connections_since_steady = 0
        self._connected_at = 0.0

    async def read_until_lost(self, on_data: Callable[[bytes], None]) -> str:
        """Returns why the stream ended. Raises `Refusal`."""
        try:
            for version in list(self._versions):
                attempt = await self._stream(version, on_data)
                if attempt.reply.status not in VERSION_UNKNOWN:
                    break
        except (OSError, BadReply) as error:
            return describe_error(error)
        if attempt.was_ignored:
            return "the caster does not answer; if it wants a position first, it will get one once there is a fix"
        reply = attempt.reply
        if reply.status in (None, 200) and not reply.is_table:
            return "the caster closed the connection"
        raise Refusal(await self._explain_refusal(reply))

    async def _explain_refusal(self, reply: NtripReply) -> str:
        mounts = reply.mounts() or await self._list_mounts()
        on_offer = f"; it offers {mounts}" if mounts else ""
        if reply.status in (401, 403):
            return f"the caster refused the user name or password{on_offer}"
        if reply.is_table or reply.status == 404:
            return f"the caster has no mount point {self._mount!r}{on_offer}"
        return f"the caster answered with status {reply.status}"

    async def _stream(self, version: int, on_data: Callable[[bytes], None]) -> _Attempt:
        reply = NtripReply()
        accepted = asyncio.Event()
        async with self._request(self._mount, version) as (reader, writer):
            uploader = asyncio.create_task(self._upload_positions(writer, accepted))
            try:
                while reply.status in (None, 200) and not reply.finished:
                    timeout = self._settings.timeout if reply.status else ANSWER_TIMEOUT_SECONDS
                    data = await _read(reader, timeout)
                    if not data:
                        break
                    body = reply.feed(data)
                    if reply.status == 200 and not reply.is_table:
                        accepted.set()
                    if body:
                        self._note_delivery(version)
                        on_data(body)
            except TimeoutError:
                if reply.status:
                    raise
                return _Attempt(reply, was_ignored=True)
            finally:
                uploader.cancel()
        return _Attempt(reply, was_ignored=False)

    def _note_delivery(self, version: int) -> None:
        self._versions.remove(version)
        self._versions.insert(0, version)
        if time.monotonic() - self._connected_at >= STEADY_AFTER_SECONDS:
            self._connections_since_steady = 0

    async def _list_mounts(self) -> str:
        """Asks for the source table. It only adds to an error message, so a failure gives what has come."""
        reply = NtripReply()
        with suppress(OSError, BadReply):
            async with self._request("", self._versions[0]) as (reader, _), asyncio.timeout(ANSWER_TIMEOUT_SECONDS):
                while not reply.finished and (data := await reader.read(READ_BYTES)):
                    reply.feed(data)
        return reply.mounts()

    @asynccontextmanager
    async def _request(
        self, mount: str, version: int
    ) -> AsyncIterator[tuple[asyncio.StreamReader, asyncio.StreamWriter]]:
        await self._keep_gap()
        request = self._request_text(mount, version)
        reader, writer = await self._connect()
        try:
            writer.write(request.encode())
            yield reader, writer
        finally:
            writer.transport.abort()

    async def _keep_gap(self) -> None:
        if self._connections_since_steady >= UNPACED_CONNECTIONS:
            await asyncio.sleep(self._connected_at + MIN_CONNECTION_GAP_SECONDS - time.monotonic())
        self._connections_since_steady += 1
        self._connected_at = time.monotonic()

    async def _connect(self) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        address = self._url.address
        async with asyncio.timeout(ANSWER_TIMEOUT_SECONDS):
            connection = await dial(address, ANSWER_TIMEOUT_SECONDS)
            if self._url.scheme == "ntrips":
                return await asyncio.open_connection(sock=connection, ssl=True, server_hostname=address.host)
            return await asyncio.open_connection(sock=connection)

    def _request_text(self, mount: str, version: int) -> str:
        protocol = "HTTP/1.1" if version == 2 else "HTTP/1.0"
        lines = [
            f"GET /{quote(mount, safe='%/')} {protocol}",
            f"Host: {self._url.address}",
            "User-Agent: NTRIP zodiac-gateway",
        ]
        if version == 2:
            lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
            gga = self._latest_gga()
            if mount and gga:
                lines.append(f"Ntrip-GGA: {gga.decode().strip()}")
        username = self._url.username or self._settings.username
        if username:
            password = self._url.password or self._settings.read_password() or ""
            credentials = b64encode(f"{username}:{password}".encode()).decode()
            lines.append(f"Authorization: Basic {credentials}")
        return "\r\n".join(lines) + "\r\n\r\n"

    async def _upload_positions(self, writer: asyncio.StreamWriter, accepted: asyncio.Event) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(FIRST_POSITION_WAIT_SECONDS):
                await accepted.wait()
        while not writer.is_closing():
            gga = self._latest_gga()
            if gga is None:
                await asyncio.sleep(FIX_POLL_SECONDS)
                continue
            if not writer.transport.get_write_buffer_size():  # Or they would pile up for a caster that never reads.
                writer.write(gga)
            await asyncio.sleep(POSITION_INTERVAL_SECONDS)


async def _read(reader: asyncio.StreamReader, timeout: float) -> bytes:
    """A reset counts as a hang-up. Raises `TimeoutError`."""
    try:
        async with asyncio.timeout(timeout):
            return await reader.read(READ_BYTES)
    except ConnectionResetError:
        return b""
