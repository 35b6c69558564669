"""Calls a running plugin's hooks, one event at a time and always on the same thread."""

import inspect
import time
from collections.abc import Callable, Sequence
from functools import partial

from ..plugin_api.reporting import ReportFilter, ReportSettings
from ..plugin_api.resources import Resources
from ..records.records import Event, Fix, Status
from ..system.plugin_threads import OnThread
from .hookset import Handler, HookSet
from .inbox import Inbox

SLOW_ON_LOOP = 0.5


class Dispatcher:
    """Events pass through the inbox, except to a plugin that runs on the loop and has only plain hooks."""

    def __init__(
        self, hooks: HookSet, inbox: Inbox, resources: Resources, report: ReportSettings | None, trusted: bool
    ) -> None:
        self._hooks, self._inbox, self._resources, self._trusted = hooks, inbox, resources, trusted
        self._health, self._home = resources.health_tracker, resources.home
        self._report = ReportFilter(report) if report else None
        self._unsent = 0
        self.busy = self._measuring = False
        self.busy_since: float | None = None

    @property
    def backlog(self) -> int:
        """A plugin on a thread is asked there, so its figure is the one from the last time."""
        if not isinstance(self._home, OnThread):
            self._measure()
        elif not self._measuring:
            self._measuring = True
            self._home.submit(self._measure)
        return self.busy + self._unsent

    def open(self) -> Callable[[Sequence[Event]], None]:
        """Deliver what has waited, and return what takes further events."""
        self._inbox.open(self._hooks.handlers.__getitem__)
        if isinstance(self._home, OnThread) or self._hooks.awaits_events:
            self._wake()
            return self._enqueue
        self._call_directly(self._inbox.take_all())
        return self._call_directly if self._trusted else self._call_and_time

    def _call_directly(self, events: Sequence[Event]) -> None:
        handlers = self._hooks.handlers
        for event in filter(None, map(self._thinned, events)) if self._report else events:
            for handler in handlers[type(event)]:
                try:
                    if (result := handler(event)) is not None and inspect.iscoroutine(result):
                        self._resources.spawn(result)  # An async hook behind a plain decorator.
                except BaseException as error:  # Also sys.exit().
                    self._note_error(handler, error)

    def _call_and_time(self, events: Sequence[Event]) -> None:
        started = time.monotonic()
        self._call_directly(events)
        if time.monotonic() - started > SLOW_ON_LOOP:
            self._health.note_drop("slow_hooks", "a hook held up the whole gateway; remove RUNS_ON_LOOP")

    def _enqueue(self, events: Sequence[Event]) -> None:
        if self._inbox.put(events) and not self.busy:
            self._wake()

    def _wake(self) -> None:
        self.busy, self.busy_since = True, time.monotonic()
        if isinstance(self._home, OnThread):
            self._home.submit(partial(self._drain_on_thread, self._home))
        else:
            self._resources.spawn(self._drain_on_loop)

    def _drain_on_thread(self, worker: OnThread) -> None:
        while calls := self._next_calls():
            for handler, event in calls:
                try:
                    worker.run(handler, event)
                except BaseException as error:
                    self._note_error(handler, error)

    async def _drain_on_loop(self) -> None:
        while calls := self._next_calls():
            for handler, event in calls:
                try:
                    await self._home.call(partial(handler, event))
                except Exception as error:
                    self._note_error(handler, error)

    def _next_calls(self) -> list[tuple[Handler, Event]]:
        while True:
            if (event := self._inbox.take()) is None:
                self._measure()
                self.busy, self.busy_since = False, None
                # An event that arrived just before that line saw no need to wake us.
                if (event := self._inbox.take()) is None:
                    return []
            self.busy, self.busy_since = True, time.monotonic()
            if (admitted := self._thinned(event)) and (handlers := self._hooks.handlers[type(admitted)]):
                return [(handler, admitted) for handler in handlers]

    def _thinned(self, event: Event) -> Event | None:
        if self._report and isinstance(event, Status) and not event.online:
            self._report.forget(event.receiver)
        return self._report.admit(event) if self._report and isinstance(event, Fix) else event

    def _measure(self) -> None:
        self._measuring = False
        try:
            self._unsent = self._resources.unsent + min(max(0, int(sum(self._hooks.call("backlog")))), 10**9)
        except BaseException as error:
            self._health.note_error("backlog", error)

    def _note_error(self, handler: Handler, error: BaseException) -> None:
        self._health.note_error(getattr(handler, "__name__", "a hook"), error)
