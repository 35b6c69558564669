"""What the host holds for one plugin, and lets go of when the plugin stops."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING

from ..ledger import Ledger
from ..sources.network import Address, Backoff, explaining_bind, hosts_to_bind, keep_alive

if TYPE_CHECKING:
    from ..outbox.outbox import Outbox

LINE_LIMIT = 8192
CLOSE_WAIT = 0.3

ClientHandler = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]


class Resources:
    def __init__(self, name: str) -> None:
        self.ledger = Ledger(name)
        self.outboxes: list[Outbox] = []
        self.has_audience: bool | None = None
        """None for an output that pushes. A server says whether anyone has come for its data yet."""
        self._servers: list[asyncio.Server] = []
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def backlog(self) -> int:
        return sum(outbox.backlog for outbox in self.outboxes)

    def spawn(self, job: Callable[[], Awaitable[None]]) -> None:
        self._keep(asyncio.get_running_loop().create_task(self._restarting(job)))

    async def serve(self, address: Address, handle: ClientHandler, max_clients: int) -> None:
        clients: dict[asyncio.Task[None], tuple[asyncio.StreamReader, asyncio.StreamWriter]] = {}

        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            if len(clients) - sum(_abort_if_gone(*client) for client in clients.values()) >= max_clients:
                self.ledger.note_drop("clients_refused", f"refused a client: {max_clients} are connected")
                writer.transport.abort()
                return
            task = asyncio.create_task(self._attend(handle, reader, writer))
            clients[task] = reader, writer
            task.add_done_callback(clients.pop)
            self._keep(task)

        with explaining_bind(address):
            hosts = hosts_to_bind(address)
            self._servers.append(
                await asyncio.start_server(accept, hosts, address.port, limit=LINE_LIMIT, backlog=1024)
            )
        self.has_audience = bool(self.has_audience)

    async def release(self) -> None:
        while self._servers:
            self._servers.pop().close()
        for task in self._tasks:
            task.cancel()
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=CLOSE_WAIT)
        while self.outboxes:
            await asyncio.to_thread(self.outboxes.pop().close)

    def _keep(self, task: asyncio.Task[None]) -> None:
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _restarting(self, job: Callable[[], Awaitable[None]]) -> None:
        backoff = Backoff(1, 60)
        while True:
            try:
                return await job()
            except Exception as error:
                self.ledger.note_error("a task", error)
            await asyncio.sleep(backoff.next())

    async def _attend(self, handle: ClientHandler, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            keep_alive(writer.transport)
            await handle(reader, writer)
        except (OSError, asyncio.IncompleteReadError):
            pass  # The client left, or timed out.
        except Exception as error:
            self.ledger.note_error("a client's handler", error)
        finally:
            writer.close()
            # Closing waits for the buffer to empty, which a client that has stopped reading never allows.
            if writer.transport.get_write_buffer_size():
                asyncio.get_running_loop().call_later(5, _abort_if_stuck, writer.transport)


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
