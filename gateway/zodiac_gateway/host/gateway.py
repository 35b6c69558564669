"""Puts sources, bus and plugins together, and runs them from the start to the stop."""

import asyncio
from collections.abc import Coroutine, Sequence
from typing import Any

from ..config.file import Config
from ..plugin_api.context import Services
from ..receivers.dial_in_registry import DialInRegistry
from ..receivers.health import Health
from ..receivers.receivers import Receivers
from ..system import logs, systemd
from ..system.health_tracker import HealthTracker
from ..system.plugin_threads import OnLoop
from ..system.threads import ThreadPerCall, cancel_all
from .bus import Bus
from .forgotten_outboxes import ForgottenOutboxes
from .loading import PluginSource, configure
from .plugins import Plugins
from .readers import FileTask, Readers
from .reload import ReadConfig, Reloader

WATCH_INTERVAL = 2.0
"""Seconds between looks for what only time brings: a plugin that hangs, a late outbox, old QZSS values."""


class Gateway:
    """One run of the gateway. Make it and use it on the event loop.

    The start and each reload take turns. A task of the gateway's own that fails ends the run with its error.
    With `wait_for_clients`, a file is not read to servers that have no client, and they go on serving after it.
    """

    def __init__(self, config: Config, plugins: Sequence[PluginSource], wait_for_clients: bool = True) -> None:
        loop = asyncio.get_running_loop()
        loop.set_default_executor(ThreadPerCall())
        self._first_config = config
        self._wait_for_clients = wait_for_clients
        self._tasks: set[asyncio.Task[None]] = set()
        self._changing = asyncio.Lock()
        self._outcome: asyncio.Future[None] = loop.create_future()

        self._health = HealthTracker()
        self._bus = Bus()
        self._receivers = Receivers(self._bus.publish, self._bus.demand, self._health)
        self._callers = DialInRegistry(self._receivers, self._health)
        self._readers = Readers(self._receivers, self._callers, self._bus, self._health, self._launch, wait_for_clients)
        services = Services(
            gateway_loop=OnLoop(),
            receivers=self._receivers,
            health=self.health,
            announce=self._bus.announce,
            takes_calls=lambda: self._callers.dial_in.takes_calls,
        )
        self._plugins = Plugins([configure(source, config) for source in plugins], self._bus, services, self._health)
        self._forgotten = ForgottenOutboxes(config.state_dir, lambda: self._bus.runners, self._health)
        self._reloader = Reloader(config, self._readers, self._callers, self._plugins, self._health)

    def health(self) -> Health:
        return Health(
            receivers=self._receivers.health(),
            plugins=tuple(runner.health() for runner in self._bus.runners),
            dial_in=dict(self._callers.dial_in.counts),
            problems=(*self._health.problems, *self._receivers.problems(), *logs.problems()),
            awaited=self._callers.awaited,
            elsewhere=dict(self._receivers.elsewhere),
        )

    def stop(self) -> None:
        if not self._outcome.done():
            self._outcome.set_result(None)

    def reload(self, read: ReadConfig) -> None:
        """Restart what differs in the configuration that `read` returns. If that is wrong, nothing changes."""
        if not self._outcome.done():
            self._launch(self._reload(read))

    async def run(self) -> None:
        """Until `stop`, or until every source has ended and been delivered. Raises `GatewayError`."""
        self._launch(self._start())
        try:
            await self._outcome
        finally:
            systemd.notify("STOPPING=1")
            self._callers.stop()
            await cancel_all({*self._tasks, *self._readers.tasks})
            await self._plugins.stop()

    def _launch(self, job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(job)
        self._tasks.add(task)
        task.add_done_callback(self._end_if_failed)
        return task

    def _end_if_failed(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if task.cancelled():
            return
        error = task.exception()
        if error and not self._outcome.done():
            self._outcome.set_exception(error)

    async def _start(self) -> None:
        config = self._first_config
        async with self._changing:
            self._readers.add(config, config.receivers)  # So that plugins start knowing of them.
            await self._plugins.start(self._end_if_failed)
            sockets = await self._callers.prepare(config)
            await self._callers.apply(config, sockets)
            self._readers.start()
            files = self._readers.ending_tasks
            await asyncio.sleep(0)  # Let the serial ports open.
            systemd.notify("READY=1")
            await self._forgotten.search()
        self._launch(systemd.feed_watchdog())
        self._launch(self._watch())
        if files:
            await self._end_after(files)

    async def _reload(self, read: ReadConfig) -> None:
        async with self._changing:
            systemd.notify("RELOADING=1")
            stdin_task = self._readers.stdin_task
            await self._reloader.reload(read)
            await self._forgotten.search()
            systemd.notify("READY=1")
        if self._readers.stdin_task is not stdin_task:  # Its new reader's end is to end the run, as the old one's was.
            self._launch(self._end_after(self._readers.ending_tasks))

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(WATCH_INTERVAL)
            self._receivers.review_qzss()
            self._callers.dial_in.suggest_report_interval()
            await self._forgotten.review()
            for runner in self._bus.runners:
                runner.watch()

    async def _end_after(self, files: list[FileTask]) -> None:
        """End the run once these files are delivered, unless there is more to read or someone to serve."""
        await asyncio.wait(files)
        outcomes = [task.result() for task in files if not task.cancelled()]
        errors = [error for error in outcomes if error]
        await self._bus.wait_until_delivered()
        if self._readers.has_sources_besides(files) or self._changing.locked():  # A reload may bring more.
            return
        if len(errors) == len(files):
            raise errors[0]
        if self._wait_for_clients and self._bus.has_server and self._readers.stdin_task not in files:
            self._health.log.info("still serving; press Ctrl-C to stop")
        elif errors:
            raise errors[0]
        else:
            self.stop()
