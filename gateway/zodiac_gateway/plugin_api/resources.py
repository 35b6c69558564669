"""What the host holds for one plugin, and lets go of when the plugin stops."""

import asyncio
import inspect
from collections.abc import Awaitable, Callable
from contextlib import suppress
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import GatewayError
from ..net.fan_out import Broadcast
from ..net.network import Address, Backoff
from ..net.servers import ClientHandler, Server
from ..outbox.entry import Entry, RenameKey
from ..system.health_tracker import HealthTracker
from ..system.plugin_threads import OnLoop
from ..system.threads import is_cancelling

if TYPE_CHECKING:
    from ..outbox.outbox import Outbox

CLOSE_WAIT = 0.3
"""Seconds that cancelled tasks get to end, and that the plugin's thread gets to come round to cancelling them."""
FIRST_RETRY = 1.0
"""Seconds before a start hook or a task that raised is tried again. The delay doubles each time."""
LONGEST_RETRY = 60.0
"""Seconds at which that delay stops growing."""

OPENED_TWICE = "open_outbox() was called twice, but a plugin has one outbox on disk; share it, with a key for each use"


Job = Callable[[], Awaitable[None]] | Awaitable[None]


def retry_delays() -> Backoff:
    return Backoff(FIRST_RETRY, LONGEST_RETRY)


class Audience(Enum):
    """Whether what a plugin sends now would reach anyone."""

    NOT_NEEDED = auto()  # It is no server, and pushes its output.
    AWAITED = auto()  # It is a server, and nobody has come for its data yet.
    PRESENT = auto()  # Someone has come. It stays so when they leave.


class Resources:
    """The tasks, servers and outboxes of one plugin.

    The plugin opens them through its context, on its own thread. `release` closes them all, whether or not the
    plugin still responds, and it may then open others.
    """

    def __init__(self, health_tracker: HealthTracker, executor: OnLoop) -> None:
        self.health_tracker = health_tracker
        self.executor = executor
        """Where the plugin's code runs."""
        self.audience = Audience.NOT_NEEDED
        self.outboxes: list[Outbox] = []
        self.unsaved: list[list[Entry]] = []
        """What closed outboxes could not save. The next ones that the plugin opens, in any runner, take it over."""
        self._outbox_paths: set[Path | None] = set()
        self._servers: list[Server] = []
        self._broadcasts: list[Broadcast] = []
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def unsent(self) -> int:
        """On the plugin's thread: how far behind its slowest clients are."""
        return sum(each._backlog() for each in self._broadcasts)

    def note_audience(self) -> None:
        self.audience = Audience.PRESENT

    def spawn(self, job: Job) -> None:
        """From any thread."""

        def begin() -> None:
            task = self.executor.loop.create_task(self._keep_running(job))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

        if not (callable(job) or inspect.isawaitable(job)):
            raise TypeError(f"spawn takes an async function, and not {type(job).__name__}")
        self.executor.has_tasks = True
        self.executor.soon(begin)

    def open_outbox(self, path: Path | None, max_bytes: int, save_seconds: float, rename_key: RenameKey) -> "Outbox":
        from ..outbox.outbox import Outbox

        try:
            outbox = Outbox(path, max_bytes, self.health_tracker, self.spawn, save_seconds, rename_key)
        except GatewayError:
            if path in self._outbox_paths:  # The file is locked, and by this very plugin.
                raise GatewayError(OPENED_TWICE) from None
            raise
        self._outbox_paths.add(path)
        self.outboxes.append(outbox)
        if self.unsaved:
            outbox._queue.restore(self.unsaved.pop(0))
        return outbox

    def has_open(self, outbox_path: Path) -> bool:
        return outbox_path in self._outbox_paths

    def watch_outboxes(self) -> float:
        """Have them show what is wrong. Returns for how many seconds the oldest entry has waited."""
        outboxes = self.outboxes.copy()  # The plugin's thread may add one meanwhile.
        return max((outbox._watch() for outbox in outboxes), default=0.0)

    def listen(self, address: Address | str | int, handle: ClientHandler, max_clients: int) -> Server:
        """The caller opens the server."""
        if not isinstance(address, Address):
            address = Address.parse(address)
        server = Server(address, handle, max_clients, self.health_tracker)
        self._servers.append(server)
        self.executor.has_tasks = True
        if self.audience is Audience.NOT_NEEDED:
            self.audience = Audience.AWAITED
        return server

    def broadcast(
        self, address: Address | str | int, handle: ClientHandler | None, max_clients: int, buffer_limit: int
    ) -> Broadcast:
        broadcast = Broadcast(self.executor, self.health_tracker, buffer_limit, self.note_audience)
        server = self.listen(address, partial(broadcast._attend, handle), max_clients)
        self.spawn(server.open)
        self._broadcasts.append(broadcast)
        return broadcast

    async def release(self) -> None:
        """From the gateway's loop. It returns even if the plugin hangs."""
        servers = self._servers
        self._servers = []
        self._broadcasts = []
        if servers or self._tasks:
            with suppress(Exception):
                await asyncio.wait_for(self.executor.call(partial(self._end_tasks, servers)), 2 * CLOSE_WAIT)
        for server in servers:
            server.free_port()  # In case the plugin's thread never got to it.
        self._outbox_paths.clear()
        while self.outboxes:
            outbox = self.outboxes.pop(0)
            self.unsaved.append(await asyncio.to_thread(outbox._shut))

    async def _end_tasks(self, servers: list[Server]) -> None:
        tasks = [*self._tasks, *(task for server in servers for task in server.clients)]
        for task in tasks:
            task.cancel()
        for server in servers:
            server.close()
        if tasks:
            await asyncio.wait(tasks, timeout=CLOSE_WAIT)
            await asyncio.sleep(0)  # The clients' sockets close in the next turn.

    async def _keep_running(self, job: Job) -> None:
        """Until it returns. If it raises it is started again, unless it is a coroutine, which can run only once."""
        delays = retry_delays()
        while True:
            try:
                await self._run_once(job)
                return
            except BaseException as error:  # Also sys.exit().
                if isinstance(error, GeneratorExit) or is_cancelling():
                    raise
                self.health_tracker.note_error("a task", error)
            if not callable(job):
                return
            await asyncio.sleep(delays.next())

    async def _run_once(self, job: Job) -> None:
        running = job() if callable(job) else job
        if inspect.isawaitable(running):
            await running
        else:
            self.health_tracker.note_error("spawn", TypeError("its job ran once, and is not an async function"))
