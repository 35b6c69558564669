"""Runs one plugin so that nothing it does can harm another."""

import asyncio
import inspect
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ..config.file import Config
from ..config.settings import Settings
from ..errors import GatewayError
from ..records.records import Event, Fix, Status
from ..sources.network import Backoff
from .context import Context
from .health import PluginHealth
from .loading import Plugin, PluginSource
from .reporting import ReportFilter
from .resources import Resources
from .worker import Worker

QUEUE_LIMIT = 10_000
STALLED_AFTER = 5.0
STOP_WAIT = 3.0
BLOCKED_AT_STOP = 1.0

Result = TypeVar("Result")


class Runner:
    """Events wait in a bounded queue until the plugin has started and, unless it runs on the loop, ever after."""

    def __init__(self, source: PluginSource, context: Context, resources: Resources) -> None:
        self.name = source.name
        self.state = "starting"
        self.resources = resources
        self._source = source
        self._context = context
        self._ledger = resources.ledger
        self._plugin: Plugin | None = None
        self._worker = None if source.built_in else Worker(source.name)
        self._report: ReportFilter | None = None
        self._queue: deque[Event] = deque()
        self._draining = False
        self._busy_since: float | None = time.monotonic()
        self.deliver: Callable[[Sequence[Event]], None] = self._enqueue

    @property
    def stalled(self) -> bool:
        return self._busy_for() > STALLED_AFTER

    @property
    def backlog(self) -> int:
        waiting = len(self._queue) + self._draining + self.resources.backlog
        if self._plugin and self.state == "running" and not self._worker:
            try:
                return waiting + int(sum(self._plugin.hooks.call("backlog")))
            except Exception as error:
                self._ledger.note_error("backlog", error)
        return waiting

    def health(self) -> PluginHealth:
        state = "stalled" if self.state == "running" and self.stalled else self.state
        return PluginHealth(self.name, state, self.backlog, dict(self._ledger.counts), self._ledger.problem)

    async def start(self, config: Config) -> None:
        """Raises only what should end the gateway: wrong settings, or a `GatewayError` from the start hook."""
        try:
            plugin = await self._on_own_thread(self._source.load)
        except (GatewayError, RuntimeError) as error:
            self.state, self.deliver, self._busy_since = "failed", _discard, None
            self._queue.clear()
            self._ledger.counts["errors"] += 1
            self._ledger.set_problem("start", f"not loaded: {error}")
            return
        settings, report = plugin.read_settings(config.plugins.get(self.name, {}), config.folder)
        self._report = ReportFilter(report) if report else None
        if plugin.runs_on_loop and self._worker:
            self._worker.finish()
        self._worker = None if plugin.runs_on_loop else self._worker or Worker(self.name)
        await self._keep_trying_to_start(plugin, settings)
        self._plugin, self.state, self._busy_since = plugin, "running", None
        if self._worker:
            self._enqueue(())
        else:
            self._drain()
            self.deliver = self._dispatch

    async def stop(self) -> None:
        running, self.deliver = self.state == "running", _discard
        try:
            async with asyncio.timeout(STOP_WAIT):
                while running and self._draining and self._busy_for() < BLOCKED_AT_STOP:
                    await asyncio.sleep(0.01)
                if self._plugin and not self._draining:
                    await self._call(self._plugin, "stop")
        except TimeoutError:
            self._ledger.log.warning("did not stop within %g s", STOP_WAIT)
        except Exception as error:
            self._ledger.note_error("stop", error)
        if undelivered := len(self._queue):
            self._ledger.counts["dropped"] += undelivered
            self._queue.clear()
        if self._worker:
            self._worker.finish()
        await self.resources.release()
        self.state = "failed" if self.state == "failed" else "stopped"

    async def _keep_trying_to_start(self, plugin: Plugin, settings: Settings) -> None:
        backoff = Backoff(1, 60)
        while True:
            try:
                for holder in await self._call(plugin, "start", context=self._context, settings=settings):
                    plugin.hooks.add(holder)
                self._ledger.set_problem("start", None)
                return
            except GatewayError as error:
                raise type(error)(f"{self.name}: {error}") from None
            except Exception as error:
                self._ledger.note_error("start", error)
                self._ledger.set_problem("start", "could not start; trying again")
                await self.resources.release()
            await asyncio.sleep(backoff.next())

    async def _call(self, plugin: Plugin, hook: str, **arguments: object) -> list[Any]:
        if worker := self._worker:
            results = await self._on_own_thread(lambda: list(map(worker.settle, plugin.hooks.call(hook, **arguments))))
        else:
            results = [
                await each if inspect.isawaitable(each) else each for each in plugin.hooks.call(hook, **arguments)
            ]
        return [result for result in results if result is not None]

    async def _on_own_thread(self, job: Callable[[], Result]) -> Result:
        return await asyncio.wrap_future(self._worker.submit(job)) if self._worker else job()

    def _enqueue(self, events: Sequence[Event]) -> None:
        queue, plugin = self._queue, self._plugin
        if plugin:
            handlers = plugin.hooks.handlers
            events = [event for event in events if handlers[type(event)] or type(event) is Status]
        queue.extend(events)
        if (excess := len(queue) - QUEUE_LIMIT) > 0:
            for _ in range(excess):
                queue.popleft()
            self._ledger.note_drop("dropped", "it does not keep up; dropping its oldest events", excess)
        if plugin and self._worker and queue and not self._draining:
            self._draining = True
            self._worker.submit(self._drain)

    def _drain(self) -> None:
        queue = self._queue
        while queue:
            self._draining = True
            while queue:
                self._busy_since = time.monotonic()
                self._dispatch((queue.popleft(),))
            # An event that arrives just before this line sees no need for a new job, hence the outer loop.
            self._busy_since, self._draining = None, False
        self._draining = False

    def _dispatch(self, events: Sequence[Event]) -> None:
        assert self._plugin
        handlers = self._plugin.hooks.handlers
        for event in self._thinned(events, self._report) if self._report else events:
            for handler in handlers[type(event)]:
                try:
                    if (result := handler(event)) is not None:
                        self._settle(result)
                except BaseException as error:  # Also sys.exit().
                    self._ledger.note_error(getattr(handler, "__name__", "a hook"), error)

    def _settle(self, result: object) -> None:
        if self._worker:
            self._worker.settle(result)
        elif inspect.iscoroutine(result):
            result.close()
            raise TypeError("a plugin that runs on the loop needs plain event hooks; use context.spawn")

    def _thinned(self, events: Sequence[Event], report: ReportFilter) -> list[Event]:
        kept = []
        for event in events:
            if isinstance(event, Status) and not event.online:
                report.forget(event.receiver)
            if admitted := report.admit(event) if isinstance(event, Fix) else event:
                kept.append(admitted)
        return kept

    def _busy_for(self) -> float:
        since = self._busy_since
        return 0.0 if since is None else time.monotonic() - since


def _discard(events: Sequence[Event]) -> None:
    pass
