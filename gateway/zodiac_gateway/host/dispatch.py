"""Calls a running plugin's hooks, one event at a time and always on the same thread."""

import inspect
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from ..plugin_api.reporting import ReportFilter, ReportSettings
from ..plugin_api.resources import Resources
from ..records.records import Event, Fix, Status
from ..system.plugin_threads import OnThread
from .hookset import Handler, HookSet
from .inbox import Inbox

SLOW_ON_LOOP = 0.5
"""Seconds for which hooks may hold the gateway's loop before that is reported."""
MAX_BACKLOG = 10**9
"""What a `backlog` hook returns is cut to this, so that a wild figure cannot spoil the health report."""


class Dispatcher:
    """Gives a running plugin its events in order, and counts what its hooks raise.

    A plugin that runs on the loop and has only plain hooks is called at once. Any other gets its events through the
    inbox, which one job on its thread, or one task on the loop, drains. That job exists while `is_busy`.
    """

    def __init__(
        self, hooks: HookSet, inbox: Inbox, resources: Resources, report: ReportSettings | None, built_in: bool
    ) -> None:
        self._hooks = hooks
        self._inbox = inbox
        self._resources = resources
        self._built_in = built_in
        self._health = resources.health_tracker
        self._executor = resources.executor
        self._report = ReportFilter(report) if report else None
        self._busy_since: float | None = None
        """When the event in hand was taken, or the draining was asked for."""
        self._unsent = 0
        """What the plugin and its clients had yet to deliver when that was last measured."""
        self._measuring_is_due = False

    @property
    def is_busy(self) -> bool:
        return self._busy_since is not None

    @property
    def busy_for(self) -> float:
        """The seconds spent on the event in hand."""
        since = self._busy_since  # Read once, since the plugin's thread may clear it.
        if since is None:
            return 0.0
        return time.monotonic() - since

    @property
    def backlog(self) -> int:
        """A plugin on a thread is asked there, so its figure is the one from the last time."""
        if not isinstance(self._executor, OnThread):
            self._measure_unsent()
        elif not self._measuring_is_due:
            self._measuring_is_due = True
            self._executor.submit(self._measure_unsent)
        if self.is_busy:
            return self._unsent + 1  # The event in hand.
        return self._unsent

    def open(self) -> Callable[[Sequence[Event]], None]:
        """Deliver what has waited, and return what takes further events."""
        self._inbox.open(self._hooks.handlers.__getitem__)
        if isinstance(self._executor, OnThread) or self._hooks.awaits_events:
            self._start_draining()
            return self._enqueue
        self._call_directly(self._inbox.take_all())
        if self._built_in:  # These are known not to block, so they are spared the timing.
            return self._call_directly
        return self._call_and_time

    def _call_directly(self, events: Iterable[Event]) -> None:
        handlers = self._hooks.handlers
        if self._report:
            events = filter(None, map(self._thinned, events))
        for event in events:
            for handler in handlers[type(event)]:
                try:
                    result = handler(event)
                    if result is not None and inspect.iscoroutine(result):
                        self._resources.spawn(result)  # An async hook behind a plain decorator.
                except BaseException as error:  # Also sys.exit().
                    self._note_error(handler, error)

    def _call_and_time(self, events: Sequence[Event]) -> None:
        started = time.monotonic()
        self._call_directly(events)
        if time.monotonic() - started > SLOW_ON_LOOP:
            self._health.note_drop("slow_hooks", "a hook held up the whole gateway; remove RUNS_ON_LOOP")

    def _enqueue(self, events: Sequence[Event]) -> None:
        if self._inbox.put(events) and self._busy_since is None:
            self._start_draining()

    def _start_draining(self) -> None:
        self._busy_since = time.monotonic()
        if isinstance(self._executor, OnThread):
            self._executor.submit(partial(self._drain_on_thread, self._executor))
        else:
            self._resources.spawn(self._drain_on_loop)

    def _drain_on_thread(self, thread: OnThread) -> None:
        while (event := self._next_event()) is not None:
            for handler in self._hooks.handlers[type(event)]:
                try:
                    thread.run(handler, event)
                except BaseException as error:
                    self._note_error(handler, error)

    async def _drain_on_loop(self) -> None:
        while (event := self._next_event()) is not None:
            for handler in self._hooks.handlers[type(event)]:
                try:
                    await self._executor.call(partial(handler, event))
                except Exception as error:
                    self._note_error(handler, error)

    def _next_event(self) -> Event | None:
        """None once the inbox is empty, and the dispatcher is then no longer busy."""
        while True:
            event = self._inbox.take()
            if event is None:
                self._measure_unsent()
                self._busy_since = None
                event = self._inbox.take()  # One that arrived just before that line did not start a draining.
                if event is None:
                    return None
            self._busy_since = time.monotonic()
            event = self._thinned(event)
            if event is not None:
                return event

    def _thinned(self, event: Event) -> Event | None:
        """What is left of the event under the plugin's `report` table."""
        if self._report is None:
            return event
        if isinstance(event, Fix):
            return self._report.admit(event)
        if isinstance(event, Status) and not event.online:
            self._report.forget(event.receiver)
        return event

    def _measure_unsent(self) -> None:
        self._measuring_is_due = False
        try:
            declared = int(sum(self._hooks.call("backlog")))
            self._unsent = self._resources.unsent + min(max(0, declared), MAX_BACKLOG)
        except BaseException as error:
            self._health.note_error("backlog", error)

    def _note_error(self, handler: Handler, error: BaseException) -> None:
        self._health.note_error(getattr(handler, "__name__", "a hook"), error)
