"""Starts, replaces and stops the plugins on the bus."""

import asyncio
from collections.abc import Callable, Sequence

from ..config.fingerprints import Fingerprint
from ..errors import GatewayError
from ..outbox.entry import count_abandoned
from ..plugin_api.context import Services
from ..records.records import Status
from ..system.health_tracker import HealthTracker
from .bus import Bus
from .life_cycle import PluginState
from .loading import ConfiguredPlugin
from .runner import Runner

PROMPT_START = 2.0
"""Seconds for which a plugin's start is waited for. A slower one goes on starting, and its events wait."""
LAST_EVENTS_WAIT = 1.0
"""At the stop, the seconds for which plugins with `on_event` stay open for what the others emit as they stop."""
RELOAD_PROBLEM = "reload"
"""The subject of whatever went wrong in the last reload."""


class Plugins:
    """Keeps one runner on the bus for each plugin.

    A plugin restarts by getting a new runner, which takes over its counters and all that it had not delivered.
    """

    def __init__(
        self, plugins: Sequence[ConfiguredPlugin], bus: Bus, services: Services, health_tracker: HealthTracker
    ) -> None:
        self._bus = bus
        self._services = services
        self._health = health_tracker
        self._start_tasks: dict[str, asyncio.Task[None]] = {}
        bus.runners = [self.new_runner(plugin) for plugin in plugins]

    @property
    def fingerprints(self) -> dict[str, Fingerprint]:
        return {runner.name: runner.configured.fingerprint for runner in self._bus.runners}

    @property
    def failed(self) -> list[str]:
        return [runner.name for runner in self._bus.runners if runner.state is PluginState.FAILED]

    def new_runner(self, plugin: ConfiguredPlugin) -> Runner:
        """It is not on the bus yet. Give it to `replace`, or stop it."""
        name = plugin.source.name
        current = self._by_name().get(name)
        health_tracker = current.health_tracker if current else HealthTracker(name)
        return Runner(plugin, self._services, health_tracker)

    async def start(self, on_done: Callable[[asyncio.Task[None]], None]) -> None:
        """Built-ins start promptly, so their errors come before any port is touched. Nobody waits for the others."""
        for runner in self._bus.runners:
            task = asyncio.create_task(self._start_with_gateway(runner))
            task.add_done_callback(on_done)
            self._start_tasks[runner.name] = task
            if runner.configured.source.built_in:
                await asyncio.wait([task], timeout=PROMPT_START)

    async def replace(self, to_stop: Sequence[str], to_start: Sequence[Runner], order: Sequence[str]) -> None:
        """Stop some plugins and start others, which may have the same names. `order` lists all that are then left."""
        old = self._by_name()
        new = {runner.name: runner for runner in to_start}
        # In one step, so that a new runner queues events from the moment that the old one gets no more.
        self._bus.runners = [new.get(name) or old[name] for name in order]
        self._bus.review_demand()

        # Every old runner stops before any new one starts, since a port may pass from one plugin to another.
        for name in to_stop:
            self._start_tasks.pop(name).cancel()
        state = self._services.receivers.state()
        await asyncio.gather(
            *(_stop_for_good(old[name]) for name in to_stop if name not in new),
            *(runner.take_over(old.get(name), state) for name, runner in new.items()),
        )

        for name in to_stop:
            lost = sum(map(len, old[name].resources.unsaved))
            if lost and name not in new:  # The plugin's own counters and problems go with it.
                self._health.note_drop(
                    "outbox_dropped", f"{name} was removed with {lost} messages only in memory", lost
                )

        for name, runner in new.items():
            self._start_tasks[name] = asyncio.create_task(self._start_in_reload(runner, old.get(name)))
        if new:
            await asyncio.wait([self._start_tasks[name] for name in new], timeout=PROMPT_START)

    async def stop(self) -> None:
        for task in self._start_tasks.values():
            task.cancel()
        listeners = [runner for runner in self._bus.runners if runner.has_hook("on_event")]
        others = [runner for runner in self._bus.runners if runner not in listeners]
        others_stopping = [asyncio.create_task(_stop_for_good(runner)) for runner in others]
        if others and listeners:
            await asyncio.wait(others_stopping, timeout=LAST_EVENTS_WAIT)
        await asyncio.gather(*others_stopping, *map(_stop_for_good, listeners))

    def _by_name(self) -> dict[str, Runner]:
        return {runner.name: runner for runner in self._bus.runners}

    async def _start_with_gateway(self, runner: Runner) -> None:
        """What this raises ends the gateway."""
        await runner.start(may_refuse=True)
        self._bus.review_demand()
        if len(self.failed) == len(self._bus.runners):
            raise GatewayError(f"no plugin is left to run; {runner.name} was {runner.health_tracker.problem}")

    async def _start_in_reload(self, runner: Runner, old: Runner | None) -> None:
        """Only starting shows that a port is taken, say. The plugin then goes back to its earlier settings, if any."""
        if old is None:
            await runner.start(may_refuse=False)
        else:
            try:
                await runner.start(may_refuse=True)
            except GatewayError as error:
                self._health.set_problem(RELOAD_PROBLEM, f"{error}; it runs with its earlier settings")
                await self._go_back(runner, old.configured)
        self._bus.review_demand()

    async def _go_back(self, refused: Runner, earlier: ConfiguredPlugin) -> None:
        runner = self.new_runner(earlier)
        self._bus.runners[self._bus.runners.index(refused)] = runner
        await runner.take_over(refused)
        await runner.start(may_refuse=False)


async def _stop_for_good(runner: Runner) -> None:
    """No runner follows it, so what it has not delivered or saved is lost, and is counted."""
    tracker = runner.health_tracker
    has_run = runner.state is PluginState.RUNNING
    undelivered = await runner.stop()
    if not has_run:  # Each receiver's first status is no loss to a plugin that never started.
        undelivered = [event for event in undelivered if not isinstance(event, Status)]
    if undelivered:
        tracker.counts["dropped"] += len(undelivered)
    count_abandoned(tracker, [entry for entries in runner.resources.unsaved for entry in entries])
    if tracker.counts["errors"] or tracker.counts["dropped"]:
        tracker.log.warning("%d errors, %d events dropped", tracker.counts["errors"], tracker.counts["dropped"])
