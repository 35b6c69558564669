"""Puts sources, bus and plugins together, runs them, and changes them on a reload."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable, Sequence
from typing import Any

from ..config.changes import check_reloadable, compare
from ..config.file import Config
from ..dialogue.session import STOPPED
from ..errors import GatewayError
from ..plugin_api.context import Services
from ..receivers.dial_in_registry import DialInRegistry
from ..receivers.health import Health
from ..receivers.receivers import Receivers
from ..sources.connection import Connection
from ..sources.files.replay import Replay
from ..system import logs, systemd
from ..system.health_tracker import HealthTracker
from ..system.plugin_threads import OnLoop
from ..system.threads import ThreadPerCall
from .bus import Bus
from .loading import PluginSource
from .plugins import Plugins

WATCH_INTERVAL = 2.0

Reader = Callable[[], tuple[Config, Sequence[PluginSource]]]


class Gateway:
    def __init__(self, config: Config, plugins: Sequence[PluginSource], wait_for_clients: bool = True) -> None:
        asyncio.get_running_loop().set_default_executor(ThreadPerCall())
        self._config = config
        self._wait_for_clients = wait_for_clients
        self._health, self._bus = HealthTracker(), Bus()
        self._receivers = Receivers(self._bus.publish, self._bus.demand, self._health)
        self._door = DialInRegistry(self._receivers, self._health)
        services = Services(OnLoop(), self._receivers, self.health, self._bus.announce)
        self._plugins = Plugins(self._bus, services, self._health)
        self._plugins.add(config, plugins)
        self._tasks: set[asyncio.Task[None]] = set()
        self._readers: dict[str, asyncio.Task[Any]] = {}
        self._changing = asyncio.Lock()
        self._outcome: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def health(self) -> Health:
        plugins = tuple(runner.health() for runner in self._bus.runners)
        problems = (*self._health.problems, *logs.problems())
        return Health(self._receivers.health(), plugins, dict(self._door.dial_in.counts), problems, self._door.awaited)

    def stop(self) -> None:
        if not self._outcome.done():
            self._outcome.set_result(None)

    def reload(self, read: Reader) -> None:
        """Restart what differs in the configuration that `read` returns. If that is wrong, nothing changes."""
        if not self._outcome.done():
            self._launch(self._reload(read))

    async def run(self) -> None:
        """Until `stop`, or until every source was a file and has been delivered. Raises `GatewayError`."""
        self._launch(self._start())
        try:
            await self._outcome
        finally:
            systemd.notify("STOPPING=1")
            self._door.dial_in.stop_listening()
            self._door.dial_in.hang_up_all(STOPPED)
            await _cancel([*self._tasks, *self._readers.values()])
            await self._plugins.stop()

    def _launch(self, job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        self._tasks.add(task := asyncio.create_task(job))
        task.add_done_callback(self._end_if_failed)
        return task

    def _end_if_failed(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()) and not self._outcome.done():
            self._outcome.set_exception(error)

    async def _start(self) -> None:
        async with self._changing:
            sources = self._add_receivers(self._config.receivers)  # So that plugins start knowing of them.
            await self._plugins.start(self._end_if_failed)
            await self._door.apply(self._config, await self._door.prepare(self._config))
            files = self._read(sources)
            await asyncio.sleep(0)  # Let the serial ports open.
            systemd.notify("READY=1")
        self._launch(systemd.feed_watchdog())
        self._launch(self._watch())
        if files:
            await self._end_after(files)

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(WATCH_INTERVAL)
            self._receivers.expire_qzss()
            for runner in self._bus.runners:
                runner.watch()

    def _add_receivers(self, names: Iterable[str]) -> dict[str, Connection | Replay]:
        return {name: self._receivers.add(name, *self._config.receivers[name]) for name in names}

    def _read(self, sources: dict[str, Connection | Replay]) -> list[asyncio.Task[GatewayError | None]]:
        """Returns the tasks that read files."""
        for name, source in sources.items():
            if isinstance(source, Replay):
                self._readers[name] = asyncio.create_task(self._play(source))
            else:
                self._readers[name] = self._launch(source.keep_connected(self._config.receivers[name][0]))
        return [self._readers[name] for name, source in sources.items() if isinstance(source, Replay)]

    async def _play(self, replay: Replay) -> GatewayError | None:
        if self._wait_for_clients:
            await self._bus.wait_for_audience()
        try:
            await replay.play(self._bus.wait_for_room)
        except GatewayError as error:
            if len(self._config.receivers) > 1 or self._door.settings:
                self._health.set_problem(f"file {replay.status.receiver}", str(error))
            return error
        return None

    async def _end_after(self, files: list[asyncio.Task[GatewayError | None]]) -> None:
        await asyncio.wait(files)
        errors = [error for task in files if not task.cancelled() and (error := task.result())]
        await self._bus.wait_until_delivered()
        others = self._receivers.connections or self._door.settings or set(self._readers.values()) - set(files)
        if others or self._changing.locked():
            return
        serving = self._wait_for_clients and any(each.resources.has_audience is not None for each in self._bus.outputs)
        if errors and (len(errors) == len(files) or not serving):
            raise errors[0]
        if serving:
            self._health.log.info("still serving; press Ctrl-C to stop")
        else:
            self.stop()

    async def _reload(self, read: Reader) -> None:
        async with self._changing:
            systemd.notify("RELOADING=1")
            try:
                await self._change_to(*await asyncio.to_thread(read))
            except Exception as error:
                self._health.set_problem("reload", None)  # So that the same fault is logged each time.
                self._health.set_problem("reload", f"the configuration was not reloaded, and nothing changed: {error}")
            systemd.notify("READY=1")

    async def _change_to(self, config: Config, sources: Sequence[PluginSource]) -> None:
        check_reloadable(self._config, config)
        prepared = await self._plugins.prepare(config, sources)
        try:
            sockets = await self._door.prepare(config)
        except BaseException:
            await self._plugins.discard(prepared)
            raise
        self._health.set_problem("reload", None)
        before, self._config = self._config, config
        receivers = compare(before.receivers, config.receivers)
        await _cancel([self._readers.pop(name) for name in (*receivers.changed, *receivers.removed)])
        for name in (*receivers.changed, *receivers.removed):
            self._receivers.remove(name, for_good=name in receivers.removed)
            self._health.set_problem(f"file {name}", None)
        await self._door.apply(config, sockets)
        self._read(self._add_receivers([*receivers.changed, *receivers.added]))
        plugins = await self._plugins.apply(config, sources, prepared)
        changes = [str(receivers), str(plugins), "dial_in changed" * (before.dial_in != config.dial_in)]
        self._health.log.info("reloaded: %s", ", ".join(filter(None, changes)) or "nothing has changed")


async def _cancel(tasks: list[asyncio.Task[Any]]) -> None:
    for task in tasks:
        task.cancel()
    if tasks:
        await asyncio.wait(tasks)
