"""One TCP port of a plugin, and the clients on it."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress

from ..system.health_tracker import HealthTracker
from ..system.threads import is_cancelling
from .network import LISTEN_BACKLOG, Address, bind, keep_alive

LINE_LIMIT = 8192
"""Bytes in the longest line that a handler can read, which bounds each client's input buffer."""
LINGER = 5.0
"""Seconds that a client has to take what is left for it once its handler has ended."""

ClientHandler = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]


class Server:
    """Runs a handler for each client, up to a limit. A handler that fails is counted, and ends only its own client.

    It binds when it is made, and raises `GatewayError` if it cannot. The rest runs on the plugin's loop.
    """

    def __init__(
        self, address: Address, handle: ClientHandler, max_clients: int, health_tracker: HealthTracker
    ) -> None:
        self._sockets = bind(address)
        self._handle = handle
        self._max_clients = max_clients
        self._health = health_tracker
        self._listeners: list[asyncio.Server] = []
        self.clients: dict[asyncio.Task[None], tuple[asyncio.StreamReader, asyncio.StreamWriter]] = {}

    async def open(self) -> None:
        for each in self._sockets:
            listener = await asyncio.start_server(self._accept, sock=each, limit=LINE_LIMIT, backlog=LISTEN_BACKLOG)
            self._listeners.append(listener)

    def close(self) -> None:
        for listener in self._listeners:
            listener.close()
        for each in self._sockets:
            each.close()

    def free_port(self) -> None:
        """From any thread, for a plugin that hangs and so cannot close."""
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        gone = [client for client in self.clients.values() if _has_gone(*client)]
        for _, gone_writer in gone:
            gone_writer.transport.abort()
        if len(self.clients) - len(gone) >= self._max_clients:
            self._health.note_drop("clients_refused", f"refused a client: {self._max_clients} are connected")
            writer.transport.abort()
            return
        task = asyncio.create_task(self._attend(reader, writer))
        self.clients[task] = (reader, writer)
        task.add_done_callback(self.clients.pop)

    async def _attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            keep_alive(writer.transport)
            await self._handle(reader, writer)
        except (OSError, asyncio.IncompleteReadError):
            pass  # The client left, or timed out.
        except BaseException as error:  # Also sys.exit().
            if isinstance(error, GeneratorExit) or is_cancelling():
                raise
            self._health.note_error("a client's handler", error)
        finally:
            writer.close()
            # Closing waits for the buffer to empty, which a client that has stopped reading never allows.
            if writer.transport.get_write_buffer_size():
                asyncio.get_running_loop().call_later(LINGER, _abort_if_stuck, writer.transport)


def _has_gone(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> bool:
    """After a client's end of file the loop stops watching it, so only a write would show that it has left."""
    if not reader.at_eof() or writer.is_closing():
        return False
    pending_error: int = writer.get_extra_info("socket").getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
    return pending_error != 0


def _abort_if_stuck(transport: asyncio.WriteTransport) -> None:
    if transport.get_write_buffer_size():
        transport.abort()
