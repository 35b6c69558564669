"""What the host holds for one plugin, and lets go of when the plugin stops."""

import asyncio
import inspect
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import GatewayError
from ..net.fan_out import Broadcast
from ..net.network import Address, Backoff
from ..net.servers import ClientHandler, Server
from ..outbox.entry import Entry
from ..system.health_tracker import HealthTracker
from ..system.plugin_threads import OnLoop
from ..system.threads import is_cancelling

if TYPE_CHECKING:
    from ..outbox.outbox import Outbox

CLOSE_WAIT = 0.3

OPENED_TWICE = "open_outbox() was called twice, but a plugin has one outbox on disk; share it, with a key for each use"


class Resources:
    def __init__(self, health_tracker: HealthTracker, home: OnLoop) -> None:
        self.health_tracker = health_tracker
        self.home = home
        self.outboxes: list[Outbox] = []
        self.unsaved: list[list[Entry]] = []
        """What closed outboxes could not save. The next ones that the plugin, or its successor, opens take it over."""
        self.has_audience: bool | None = None
        """None for an output that pushes. A server says whether anyone has come for its data yet."""
        self._outbox_paths: set[Path | None] = set()
        self._servers: list[Server] = []
        self._broadcasts: list[Broadcast] = []
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def unsent(self) -> int:
        """On the plugin's thread: how far behind its slowest clients are."""
        return sum(each._backlog() for each in self._broadcasts)

    def note_audience(self) -> None:
        self.has_audience = True

    def spawn(self, job: Callable[[], Awaitable[None]] | Awaitable[None]) -> None:
        def begin() -> None:
            self._tasks.add(task := self.home.loop.create_task(self._restarting(job)))
            task.add_done_callback(self._tasks.discard)

        if not (callable(job) or inspect.isawaitable(job)):
            raise TypeError(f"spawn takes an async function, and not {type(job).__name__}")
        self.home.has_tasks = True
        self.home.soon(begin)

    def open_outbox(self, path: Path | None, max_bytes: int) -> "Outbox":
        from ..outbox.outbox import Outbox

        try:
            outbox = Outbox(path, max_bytes, self.health_tracker, self.spawn)
        except GatewayError:
            if path in self._outbox_paths:  # The file is locked, and by this very plugin.
                raise GatewayError(OPENED_TWICE) from None
            raise
        self._outbox_paths.add(path)
        self.outboxes.append(outbox)
        outbox._queue.restore(self.unsaved.pop(0) if self.unsaved else ())
        return outbox

    def listen(self, address: Address | str | int, handle: ClientHandler, max_clients: int) -> Server:
        address = address if isinstance(address, Address) else Address.parse(address)
        self._servers.append(server := Server(address, handle, max_clients, self.health_tracker))
        self.has_audience, self.home.has_tasks = bool(self.has_audience), True
        return server

    def broadcast(
        self, address: Address | str | int, handle: ClientHandler | None, max_clients: int, buffer_limit: int
    ) -> Broadcast:
        broadcast = Broadcast(self.home, self.health_tracker, buffer_limit, self.note_audience)
        self.spawn(self.listen(address, partial(broadcast._attend, handle), max_clients).open)
        self._broadcasts.append(broadcast)
        return broadcast

    async def release(self) -> None:
        """From the gateway's loop. It returns even if the plugin hangs."""
        servers, self._servers, self._broadcasts = self._servers, [], []
        if servers or self._tasks:
            with suppress(Exception):
                await asyncio.wait_for(self.home.call(partial(self._end_tasks, servers)), 2 * CLOSE_WAIT)
        for server in servers:
            server.free_port()
        self._outbox_paths.clear()
        while self.outboxes:
            self.unsaved.append(await asyncio.to_thread(self.outboxes.pop(0)._shut))

    async def _end_tasks(self, servers: list[Server]) -> None:
        tasks = [*self._tasks, *(task for server in servers for task in server.clients)]
        for task in tasks:
            task.cancel()
        for server in servers:
            server.close()
        if tasks:
            await asyncio.wait(tasks, timeout=CLOSE_WAIT)
            await asyncio.sleep(0)  # The clients' sockets close in the next turn.

    async def _restarting(self, job: Callable[[], Awaitable[None]] | Awaitable[None]) -> None:
        backoff = Backoff(1, 60)
        while True:
            try:
                if inspect.isawaitable(running := job() if callable(job) else job):
                    await running
                else:
                    self.health_tracker.note_error("spawn", TypeError("its job ran once, and is not an async function"))
                return
            except BaseException as error:  # Also sys.exit().
                if isinstance(error, GeneratorExit) or is_cancelling():
                    raise
                self.health_tracker.note_error("a task", error)
            if not callable(job):
                return
            await asyncio.sleep(backoff.next())
