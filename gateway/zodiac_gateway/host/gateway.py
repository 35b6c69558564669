"""Puts sources, bus and plugins together and runs them."""

import asyncio
import logging
from collections.abc import Coroutine, Sequence
from typing import Any

from ..config.file import Config, DialInSettings
from ..errors import GatewayError
from ..sources.connection import Connection
from ..sources.dial_in import DialIn
from ..sources.network import Address
from ..sources.replay import Replay
from . import systemd
from .bus import Bus
from .context import Context
from .health import Health
from .loading import PluginSource
from .receivers import Receivers
from .resources import Resources
from .runner import Runner

log = logging.getLogger("zodiac_gateway")

NAMES_PER_CONNECTION = 4
"""Plugins keep state for each name, so callers may not invent names without end."""


class Gateway:
    def __init__(self, config: Config, plugins: Sequence[PluginSource], wait_for_clients: bool = True) -> None:
        self._config = config
        self._wait_for_clients = wait_for_clients
        self._bus = Bus()
        self._receivers = Receivers(self._bus.publish)
        self._dial_in: DialIn | None = None
        self._tasks: list[asyncio.Task[None]] = []
        self._outcome: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        for source in plugins:
            resources = Resources(source.name)
            context = Context(source.name, config, resources, self._receivers, self.health)
            self._bus.runners.append(Runner(source, context, resources))
        self._built_in = {source.name for source in plugins if source.built_in}

    def health(self) -> Health:
        plugins = tuple(runner.health() for runner in self._bus.runners)
        return Health(self._receivers.health(), plugins, dict(self._dial_in.counts) if self._dial_in else {})

    def stop(self) -> None:
        if not self._outcome.done():
            self._outcome.set_result(None)

    async def run(self) -> None:
        """Until `stop`, or until every source was a file and has been delivered. Raises `GatewayError`."""
        self._launch(self._start())
        try:
            await self._outcome
        finally:
            systemd.notify("STOPPING=1")
            if self._dial_in:
                self._dial_in.close()
            for task in self._tasks:
                task.cancel()
            await asyncio.wait(self._tasks)
            await asyncio.gather(*(runner.stop() for runner in self._bus.runners))
            self._log_losses()

    def _launch(self, job: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Whatever the job raises ends the gateway."""

        def finished(task: asyncio.Task[None]) -> None:
            if not task.cancelled() and (error := task.exception()) and not self._outcome.done():
                self._outcome.set_exception(error)

        self._tasks.append(task := asyncio.create_task(job))
        task.add_done_callback(finished)
        return task

    async def _start(self) -> None:
        # Built-ins start promptly, so their errors come before any port is touched. Nobody waits for the others.
        for runner in self._bus.runners:
            starting = self._launch(self._start_plugin(runner))
            if runner.name in self._built_in:
                await asyncio.wait([starting], timeout=2)
        replays = []
        for name, (place, settings) in self._config.receivers.items():
            if place.kind == "file":
                replays.append(self._receivers.add_replay(name, place.where, settings))
            else:
                connection = self._receivers.add_connection(name, place.where, settings.behaviour_at(place))
                self._launch(connection.keep_connected(place))
        if self._config.dial_in:
            await self._open_door(self._config.dial_in)
        await asyncio.sleep(0)  # Let the serial ports open.
        systemd.notify("READY=1")
        self._launch(systemd.feed_watchdog())
        if replays:
            await self._play(replays)

    async def _start_plugin(self, runner: Runner) -> None:
        await runner.start(self._config)
        if all(each.state == "failed" for each in self._bus.runners):
            raise GatewayError(f"no plugin is left to run; {runner.name} was {runner.resources.ledger.problem}")

    async def _open_door(self, settings: DialInSettings) -> None:
        behaviour, connections = settings.behaviour(()), self._receivers.connections

        def connection_for(name: str) -> Connection | None:
            if name in self._config.receivers:
                return None
            if name not in connections and len(connections) < NAMES_PER_CONNECTION * settings.max_connections + 100:
                self._receivers.add_connection(name, "dial-in", behaviour, settings.max_rate)
            return connections.get(name)

        self._dial_in = DialIn(settings.policy(), connection_for)
        await self._dial_in.listen(Address.parse(settings.listen))

    async def _play(self, replays: list[Replay]) -> None:
        if self._wait_for_clients:
            await self._bus.wait_for_audience()
        results = await asyncio.gather(
            *(each.play(self._bus.wait_for_room) for each in replays), return_exceptions=True
        )
        errors = [result for result in results if result]
        await self._bus.wait_until_delivered()
        only_files = not (self._receivers.connections or self._dial_in)
        serving = self._wait_for_clients and any(each.resources.has_audience is not None for each in self._bus.outputs)
        if errors and only_files and (len(errors) == len(replays) or not serving):
            raise errors[0]
        for error in errors:
            log.error("%s", error)
        if only_files and serving:
            log.info("still serving; press Ctrl-C to stop")
        elif only_files:
            self.stop()

    def _log_losses(self) -> None:
        for runner in self._bus.runners:
            counts = runner.resources.ledger.counts
            if counts["errors"] or counts["dropped"]:
                log.warning("%s: %d errors, %d events dropped", runner.name, counts["errors"], counts["dropped"])
