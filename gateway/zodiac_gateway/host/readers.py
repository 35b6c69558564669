"""The tasks that read the receivers which the configuration names."""

import asyncio
from collections.abc import Callable, Collection, Coroutine, Iterable
from typing import Any

from ..config.file import Config
from ..errors import GatewayError
from ..receivers.dial_in_registry import DialInRegistry
from ..receivers.receivers import Receivers
from ..sources.connection import Connection
from ..sources.files.replay import Replay
from ..sources.place import STDIN, Place
from ..system.health_tracker import HealthTracker
from ..system.threads import cancel_all
from .bus import Bus

Launch = Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]]
"""Starts a task whose failure ends the gateway."""
FileTask = asyncio.Task[GatewayError | None]
"""Its result is why the file, or standard input, could not be read to its end."""


class Readers:
    """Each configured receiver has one task from `start` until `remove`. A file's task stays here when it is done.

    Receivers that dial in are read by their listener, and are not here.
    """

    def __init__(
        self,
        receivers: Receivers,
        dial_in: DialInRegistry,
        bus: Bus,
        health_tracker: HealthTracker,
        launch: Launch,
        wait_for_clients: bool,
    ) -> None:
        self._receivers = receivers
        self._dial_in = dial_in
        self._bus = bus
        self._health = health_tracker
        self._launch = launch
        self._wait_for_clients = wait_for_clients
        self._unstarted: dict[str, tuple[Place, Connection | Replay]] = {}
        self._tasks: dict[str, asyncio.Task[Any]] = {}
        self._ending: set[str] = set()
        self.stdin_task: FileTask | None = None
        """The latest that was started for a live standard input."""

    @property
    def tasks(self) -> list[asyncio.Task[Any]]:
        return list(self._tasks.values())

    @property
    def ending_tasks(self) -> list[FileTask]:
        """Those of files and of standard input, which come to an end by themselves."""
        return [task for name, task in self._tasks.items() if name in self._ending]

    def add(self, config: Config, names: Iterable[str]) -> None:
        """Make these receivers known to the plugins, without opening anything."""
        for name in names:
            place, settings = config.receivers[name]
            self._unstarted[name] = (place, self._receivers.add(name, place, settings))

    def start(self) -> None:
        """Begin to read those that were added."""
        for name, (place, source) in self._unstarted.items():
            if isinstance(source, Replay):
                self._tasks[name] = asyncio.create_task(self._play(name, source))
                self._ending.add(name)
            elif place.where == STDIN:
                self.stdin_task = asyncio.create_task(self._read_stdin(place, source))
                self._tasks[name] = self.stdin_task
                self._ending.add(name)
            else:
                self._tasks[name] = self._launch(source.keep_connected(place))
        self._unstarted.clear()

    async def remove(self, names: Collection[str], for_good: Collection[str]) -> None:
        """Stop reading these receivers. Plugins are told that those in `for_good` are gone."""
        await cancel_all([self._tasks.pop(name) for name in names])
        for name in names:
            self._ending.discard(name)
            self._receivers.remove(name, for_good=name in for_good)
            self._health.set_problem(f"file {name}", None)

    def has_sources_besides(self, tasks: Collection[asyncio.Task[Any]]) -> bool:
        return self._dial_in.settings is not None or not set(self._tasks.values()).issubset(tasks)

    async def _read_stdin(self, place: Place, connection: Connection) -> GatewayError | None:
        try:
            await connection.read_to_end(place, self._bus.wait_for_inboxes)
        except GatewayError as error:
            return error
        return None

    async def _play(self, name: str, replay: Replay) -> GatewayError | None:
        if self._wait_for_clients:
            await self._bus.wait_for_audience()
        try:
            await replay.play(self._bus.wait_for_room)
        except GatewayError as error:
            # The error of a lone file ends the gateway, and is printed then.
            if len(self._tasks) > 1 or self._dial_in.settings:
                self._health.set_problem(f"file {name}", str(error))
            return error
        return None
