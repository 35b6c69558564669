"""Starts, replaces and stops the plugins on the bus."""

import asyncio
from collections.abc import Callable, Sequence

from ..config.changes import Changes, compare, plugin_fingerprint
from ..config.file import Config
from ..errors import ConfigError, GatewayError
from ..outbox.entry import count_abandoned
from ..plugin_api.context import Services
from ..system.health_tracker import HealthTracker
from .bus import Bus
from .loading import IMPORT_WAIT, PluginSource
from .runner import Runner

PROMPT_START = 2.0
LAST_WORDS = 1.0
"""At the stop, how long the plugins that take events stay open for those of the others."""


class Plugins:
    def __init__(self, bus: Bus, services: Services, health_tracker: HealthTracker) -> None:
        self._bus, self._services, self._health = bus, services, health_tracker
        self._fingerprints: dict[str, object] = {}
        self._starting: dict[str, asyncio.Task[None]] = {}

    def add(self, config: Config, sources: Sequence[PluginSource]) -> None:
        self._bus.runners += [Runner(source, config, self._services, HealthTracker(source.name)) for source in sources]
        self._fingerprints = _fingerprints(config, sources)

    async def start(self, on_done: Callable[[asyncio.Task[None]], None]) -> None:
        """Built-ins start promptly, so their errors come before any port is touched. Nobody waits for the others."""
        for runner in self._bus.runners:
            task = self._starting[runner.name] = asyncio.create_task(self._start_first_time(runner))
            task.add_done_callback(on_done)
            if runner.source.built_in:
                await asyncio.wait([task], timeout=PROMPT_START)

    async def prepare(self, config: Config, sources: Sequence[PluginSource]) -> list[Runner]:
        """Load the plugins that are new or have changed, without starting them. Raises `GatewayError`."""
        current, wanted = {runner.name: runner for runner in self._bus.runners}, _fingerprints(config, sources)
        fresh: list[Runner] = []
        try:
            for source in sources:
                old, same = current.get(source.name), wanted[source.name] == self._fingerprints.get(source.name)
                if not same or (old and old.state == "failed"):
                    fresh.append(
                        Runner(
                            source, config, self._services, old.health_tracker if old else HealthTracker(source.name)
                        )
                    )
                if not same:
                    await _load(fresh[-1])
        except BaseException:
            await self.discard(fresh)
            raise
        return fresh

    async def discard(self, prepared: list[Runner]) -> None:
        await asyncio.gather(*(runner.stop() for runner in prepared))

    async def apply(self, config: Config, sources: Sequence[PluginSource], prepared: list[Runner]) -> Changes:
        """A successor queues events from the moment that its forerunner stops taking them."""
        wanted, fresh = _fingerprints(config, sources), {runner.name: runner for runner in prepared}
        before, self._fingerprints = self._fingerprints, wanted
        old = {runner.name: runner for runner in self._bus.runners}
        self._bus.runners = [fresh.get(source.name) or old[source.name] for source in sources]
        self._bus.review_demand()
        names = [name for name in old | fresh if name in fresh or name not in wanted]
        await asyncio.gather(*(self._hand_over(old.get(name), fresh.get(name)) for name in names))
        for name, runner in fresh.items():
            self._starting[name] = asyncio.create_task(self._start_again(runner, old.get(name), before.get(name)))
        if fresh:
            await asyncio.wait([self._starting[name] for name in fresh], timeout=PROMPT_START)
        return compare(before, wanted)

    async def stop(self) -> None:
        for task in self._starting.values():
            task.cancel()
        listeners = [runner for runner in self._bus.runners if runner.has_hook("on_event")]
        stopping = [asyncio.create_task(_stop(runner)) for runner in self._bus.runners if runner not in listeners]
        if stopping and listeners:
            await asyncio.wait(stopping, timeout=LAST_WORDS)
        await asyncio.gather(*stopping, *map(_stop, listeners))

    async def _start_first_time(self, runner: Runner) -> None:
        await runner.start(patient=False)
        self._bus.review_demand()
        if all(each.state == "failed" for each in self._bus.runners):
            raise GatewayError(f"no plugin is left to run; {runner.name} was {runner.health_tracker.problem}")

    async def _hand_over(self, old: Runner | None, new: Runner | None) -> None:
        state = self._services.receivers.state()
        if old and (task := self._starting.pop(old.name, None)) and task is not asyncio.current_task():
            task.cancel()
        if new:
            await new.succeed(old, state)
        elif old:
            await _stop(old)

    async def _start_again(self, runner: Runner, old: Runner | None, old_fingerprint: object) -> None:
        """Only starting shows that a port is taken, say. The plugin then goes back to its earlier settings."""
        try:
            await runner.start(patient=old is None)
        except GatewayError as error:
            assert old
            self._health.set_problem("reload", f"{error}; it runs with its earlier settings")
            fallback = Runner(old.source, old.config, self._services, old.health_tracker)
            self._bus.runners[self._bus.runners.index(runner)] = fallback
            self._fingerprints[old.name] = old_fingerprint
            await fallback.succeed(runner)
            await fallback.start(patient=True)
        self._bus.review_demand()


def _fingerprints(config: Config, sources: Sequence[PluginSource]) -> dict[str, object]:
    return {each.name: (each.origin, each.revision, plugin_fingerprint(config, each.name)) for each in sources}


async def _load(runner: Runner) -> None:
    try:
        await asyncio.wait_for(runner.load(), IMPORT_WAIT)
    except ConfigError:
        raise
    except Exception as error:
        reason = f"importing it takes more than {IMPORT_WAIT:g} s" if isinstance(error, TimeoutError) else error
        raise GatewayError(f"plugin {runner.name} does not load: {reason}") from None


async def _stop(runner: Runner) -> None:
    left, counts = await runner.stop(), runner.health_tracker.counts
    counts.update({"dropped": len(left)} if left else {})
    count_abandoned(runner.health_tracker, [entry for entries in runner.resources.unsaved for entry in entries])
    if counts["errors"] or counts["dropped"]:
        runner.health_tracker.log.warning("%d errors, %d events dropped", counts["errors"], counts["dropped"])
