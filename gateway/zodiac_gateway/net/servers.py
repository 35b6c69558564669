"""One TCP port of a plugin, and the clients on it."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress

from ..system.health_tracker import HealthTracker
from ..system.threads import is_cancelling
from .network import Address, bind, keep_alive

LINE_LIMIT = 8192
LINGER = 5.0

ClientHandler = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]


class Server:
    """It binds when it is made, and raises `GatewayError` if it cannot. The rest runs on the plugin's loop."""

    def __init__(
        self, address: Address, handle: ClientHandler, max_clients: int, health_tracker: HealthTracker
    ) -> None:
        self._sockets = bind(address)
        self._handle, self._max_clients, self._health = handle, max_clients, health_tracker
        self._listeners: list[asyncio.Server] = []
        self.clients: dict[asyncio.Task[None], tuple[asyncio.StreamReader, asyncio.StreamWriter]] = {}

    async def open(self) -> None:
        for each in self._sockets:
            self._listeners.append(await asyncio.start_server(self._accept, sock=each, limit=LINE_LIMIT, backlog=1024))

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
        clients, limit = self.clients, self._max_clients
        if len(clients) - sum(_abort_if_gone(*client) for client in clients.values()) >= limit:
            self._health.note_drop("clients_refused", f"refused a client: {limit} are connected")
            writer.transport.abort()
            return
        clients[task := asyncio.create_task(self._attend(reader, writer))] = reader, writer
        task.add_done_callback(clients.pop)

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


def _abort_if_gone(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> bool:
    """After a client's end of file the loop stops watching it, so only a write would show that it has left."""
    if not reader.at_eof() or writer.is_closing():
        return False
    if gone := writer.get_extra_info("socket").getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
        writer.transport.abort()
    return bool(gone)


def _abort_if_stuck(transport: asyncio.WriteTransport) -> None:
    if transport.get_write_buffer_size():
        transport.abort()
