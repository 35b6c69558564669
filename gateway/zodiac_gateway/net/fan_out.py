"""Sends to many clients without ever waiting for one."""

import asyncio
import socket
import threading
from collections.abc import Callable, Iterable
from functools import partial

from ..system.health_tracker import HealthTracker
from ..system.plugin_threads import OnLoop
from .servers import ClientHandler

KERNEL_BUFFER = 32_768
"""Bytes. Small, so that a client that has stopped reading soon shows."""
BYTES_PER_REPORT = 40
"""Roughly; it turns a client's buffer into a backlog."""
IGNORED_READ_BYTES = 4096
IGNORED_READ_PAUSE = 0.1
"""Seconds between two reads of what a client sends to a port without a handler, so that it costs little."""


class Broadcast:
    """The clients of one port, from `Context.broadcast`. One that falls too far behind is dropped and counted."""

    greeting: bytes
    """What each new client is sent first. It is empty until the plugin sets it."""

    def __init__(
        self, executor: OnLoop, health_tracker: HealthTracker, buffer_limit: int, note_audience: Callable[[], None]
    ) -> None:
        self.greeting = b""
        self._plugin_loop = executor
        self._health = health_tracker
        self._buffer_limit = buffer_limit
        self._note_audience = note_audience
        self._clients: dict[asyncio.StreamWriter, None] = {}

    @property
    def clients(self) -> int:
        """How many are connected."""
        return len(self._clients)

    def send(self, data: bytes, to: Iterable[asyncio.StreamWriter] | None = None) -> None:
        """Send to every client, or to those that `to` names by their writers. It never blocks, on any thread."""
        if not isinstance(data, bytes | bytearray):
            raise TypeError(f"send takes bytes, and not {type(data).__name__}; use .encode() on text")
        if threading.get_ident() != self._plugin_loop.thread:
            # Copies, since the caller may change both before the loop gets to them.
            recipients = None if to is None else list(to)
            self._plugin_loop.soon(partial(self.send, bytes(data), recipients))
            return
        for client in self._clients if to is None else to:
            transport = client.transport
            if transport.is_closing():
                continue
            if transport.get_write_buffer_size() > self._buffer_limit:
                self.drop(client, "it has stopped reading")
            else:
                transport.write(data)

    def drop(self, client: asyncio.StreamWriter, reason: str) -> None:
        """Hang up on a client, count it, and log the reason."""
        self._health.note_drop("clients_dropped", f"dropped a client: {reason}")
        client.transport.abort()

    def _backlog(self) -> int:
        """About how many reports the slowest client is behind."""
        waiting = max((client.transport.get_write_buffer_size() for client in self._clients), default=0)
        return waiting // BYTES_PER_REPORT

    async def _attend(
        self, handle: ClientHandler | None, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        """Serves one client. The underscore keeps this and `_backlog`, which the host calls, out of the plugin API."""
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, KERNEL_BUFFER)
        self._clients[writer] = None
        try:
            if self.greeting:
                self.send(self.greeting, [writer])
            if handle:
                return await handle(reader, writer)
            self._note_audience()
            while await reader.read(IGNORED_READ_BYTES):
                await asyncio.sleep(IGNORED_READ_PAUSE)
            await writer.wait_closed()  # A client such as `nc` closes its own side and keeps listening.
        finally:
            del self._clients[writer]
