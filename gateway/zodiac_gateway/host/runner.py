"""Runs one plugin so that nothing it does can harm another."""

import asyncio
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from ..config.settings import Settings
from ..errors import ConfigError, GatewayError
from ..plugin_api.context import Context, Services
from ..plugin_api.hooks import hook_for
from ..plugin_api.reporting import ReportSettings
from ..plugin_api.resources import Resources, retry_delays
from ..receivers.health import PluginHealth
from ..records.records import Event
from ..system.health_tracker import HealthTracker
from ..system.plugin_threads import OnLoop, OnThread
from .dispatch import Dispatcher
from .hookset import HookSet
from .inbox import Inbox
from .life_cycle import NEXT_STATES, SHOWN_AS, PluginState
from .loading import IMPORT_WAIT, SLOW_IMPORT, ConfiguredPlugin, Plugin

STALLED_AFTER = 5.0
"""Seconds in one hook, or in starting, after which a plugin is reported, and a file no longer waits for it."""
STOP_WAIT = 2.5
"""Seconds for a plugin's last events and its stop hook. The whole gateway must be gone within five."""
BLOCKED_AT_STOP = 1.0
"""At the stop, a hook that has run for this many seconds is not waited for."""
STOP_POLL = 0.01
"""Seconds between looks at whether a stopping plugin has had its last event."""


class _Loaded(NamedTuple):
    hooks: HookSet
    settings: Settings
    report: ReportSettings | None


class Runner:
    """Takes one plugin, with one set of settings, through the states in `life_cycle.py`. Use it on the gateway's loop.

    The plugin is imported on a thread of its own, and stays there unless it asks to run on the loop.
    Whatever state it reaches, `stop` must be called, to end that thread.
    """

    def __init__(self, configured: ConfiguredPlugin, services: Services, health_tracker: HealthTracker) -> None:
        self.configured = configured
        self.name = configured.source.name
        self.health_tracker = health_tracker
        self.resources = Resources(health_tracker, OnThread(self.name, health_tracker))
        self._services = services
        self._inbox = Inbox(health_tracker)
        self._created = time.monotonic()
        self._loaded: _Loaded | None = None
        self._dispatcher: Dispatcher | None = None
        """There from the moment that it runs."""
        self.state = PluginState.STARTING
        self.deliver: Callable[[Sequence[Event]], object] = self._inbox.put
        """Takes events from the bus. It changes with the state, so that no event pays for a look at that."""

    def _enter(self, state: PluginState) -> None:
        """A move that the life cycle lacks is ignored. So a failed plugin stays failed when it is stopped."""
        if state not in NEXT_STATES[self.state]:
            return
        self.state = state
        if state is PluginState.RUNNING:
            assert self._dispatcher
            self.deliver = self._dispatcher.open()
        else:
            self.deliver = _discard

    # Starting

    async def check(self) -> None:
        """Import the plugin and read its settings, without starting it. Raises `GatewayError`."""
        try:
            await asyncio.wait_for(self._load(), IMPORT_WAIT)
        except ConfigError:
            raise
        except TimeoutError:
            raise GatewayError(f"plugin {self.name} does not load: {SLOW_IMPORT}") from None
        except Exception as error:
            raise GatewayError(f"plugin {self.name} does not load: {error}") from None

    async def take_over(self, old: "Runner | None", receiver_state: Sequence[Event] = ()) -> None:
        """Before `start`: stop the plugin's old runner, if it has one, and take over what that had not delivered."""
        undelivered: list[Event] = []
        if old:
            undelivered = await old.stop()
            self.resources.unsaved = old.resources.unsaved
        self._inbox.put_first([*receiver_state, *undelivered])
        self.health_tracker.clear_problems()

    async def start(self, may_refuse: bool) -> None:
        """Returns once the plugin runs or has failed. A start hook that raises is tried again, without end.

        With `may_refuse`, wrong settings are raised instead, and so is a `GatewayError` from the hook's first try.
        """
        try:
            loaded = await self._load()
        except Exception as error:
            if may_refuse and isinstance(error, ConfigError):
                raise
            self._fail(f"not loaded: {error}")
            return

        holders = await self._keep_calling_start_hook(loaded, may_refuse)
        try:
            for holder in holders:
                await self.resources.executor.call(partial(loaded.hooks.add, holder))
        except Exception as error:
            await self.resources.release()
            self._fail(f"not started: {error}")
            return
        for name in loaded.hooks.unmarked:
            self.health_tracker.log.warning("%s is never called, because it lacks @hookimpl", name)

        built_in = self.configured.source.built_in
        self._dispatcher = Dispatcher(loaded.hooks, self._inbox, self.resources, loaded.report, built_in)
        self._enter(PluginState.RUNNING)

    async def _load(self) -> _Loaded:
        """Raises `ConfigError` for wrong settings, and any other exception if the plugin is at fault."""
        if self._loaded:
            return self._loaded
        config = self.configured.config
        table = config.plugins.get(self.name, {})
        thread = self.resources.executor
        plugin: Plugin = await thread.call(self.configured.source.load)
        settings, report = await thread.call(partial(plugin.read_settings, table, config.folder))
        if plugin.runs_on_loop:
            thread.finish()
            self.resources.executor = OnLoop()
        self._loaded = _Loaded(hooks=plugin.hooks, settings=settings, report=report)
        return self._loaded

    async def _keep_calling_start_hook(self, loaded: _Loaded, may_refuse: bool) -> list[object]:
        """Returns what it returned: objects that hold further hooks."""
        context = Context(self.name, self.configured.config, self.resources, self._services)
        calls = loaded.hooks.calls("start", context=context, settings=loaded.settings)
        delays = retry_delays()
        while True:
            try:
                results = [await self.resources.executor.call(call) for call in calls]
            except GatewayError as error:
                if may_refuse:
                    raise type(error)(f"{self.name}: {error}") from None
                self.health_tracker.set_problem("start", f"could not start, and will try again: {error}")
            except Exception as error:
                self.health_tracker.note_error("start", error)
                self.health_tracker.set_problem("start", "could not start; trying again")
            else:
                self.health_tracker.set_problem("start", None)
                return [result for result in results if result is not None]
            may_refuse = False
            await self.resources.release()  # The next try will want the same ports and files.
            await asyncio.sleep(delays.next())

    def _fail(self, problem: str) -> None:
        self._enter(PluginState.FAILED)
        self._inbox.take_all()
        self.health_tracker.counts["errors"] += 1
        self.health_tracker.set_problem("start", problem)

    # Stopping

    async def stop(self) -> list[Event]:
        """Returns the events that the plugin did not get to. It returns even if the plugin hangs."""
        was_running = self.state is PluginState.RUNNING
        self._enter(PluginState.STOPPING)
        if was_running:
            try:
                async with asyncio.timeout(STOP_WAIT):
                    await self._finish_events_and_call_stop_hook()
            except TimeoutError:
                self.health_tracker.log.warning("did not stop within %g s", STOP_WAIT)
            except Exception as error:
                self.health_tracker.note_error("stop", error)
        undelivered = self._inbox.take_all()
        await self.resources.release()
        self.resources.executor.finish()
        self._enter(PluginState.STOPPED)
        return undelivered

    async def _finish_events_and_call_stop_hook(self) -> None:
        assert self._dispatcher and self._loaded
        while self._dispatcher.is_busy:
            if self._dispatcher.busy_for >= BLOCKED_AT_STOP:
                return  # The stop hook comes after the last event, or not at all.
            await asyncio.sleep(STOP_POLL)
        for call in self._loaded.hooks.calls("stop"):
            await self.resources.executor.call(call)

    # How it is doing

    @property
    def stalled(self) -> bool:
        if self.state is PluginState.STARTING:
            return time.monotonic() - self._created > STALLED_AFTER
        if self.state is PluginState.RUNNING and self._dispatcher:
            return self._dispatcher.busy_for > STALLED_AFTER
        return False

    @property
    def backlog(self) -> int:
        """How much waits for the plugin, in it, and in its outboxes."""
        waiting = len(self._inbox) + sum(outbox.backlog for outbox in self.resources.outboxes)
        if self.state is PluginState.RUNNING and self._dispatcher:
            waiting += self._dispatcher.backlog
        return waiting

    @property
    def send_interval(self) -> float:
        """For how many seconds its backlog may stand still on purpose."""
        return max((outbox.send_interval for outbox in self.resources.outboxes), default=0)

    @property
    def unread(self) -> int:
        """How many events wait for the plugin. Only these are lost if a source runs ahead of it."""
        return len(self._inbox)

    def has_hook(self, name: str) -> bool:
        return self._loaded is not None and bool(self._loaded.hooks.implementations(name))

    def may_want(self, kind: type) -> bool:
        """Whether events of this type are worth making for it. Until it runs, its hooks are not all known."""
        if self.state is PluginState.STARTING:
            return True
        return self.state is PluginState.RUNNING and self.has_hook(hook_for(kind))

    def health(self) -> PluginHealth:
        oldest_waiting = self.watch()
        state = SHOWN_AS[self.state]
        if self.state is PluginState.RUNNING and self.stalled:
            state = "stalled"
        return PluginHealth(
            name=self.name,
            state=state,
            backlog=self.backlog,
            counts=dict(self.health_tracker.counts),
            problem=self.health_tracker.problem,
            oldest_waiting=round(oldest_waiting, 3),
        )

    def watch(self) -> float:
        """Call every few seconds, so that the log tells of what hangs or waits. Returns the age of the outbox."""
        if not self.stalled:
            problem = None
        elif self.state is PluginState.STARTING:
            problem = f"it has not started for over {STALLED_AFTER:g} s"
        else:
            problem = f"it has not returned from a hook or a task for over {STALLED_AFTER:g} s"
        self.health_tracker.set_problem("stalled", problem)
        return self.resources.watch_outboxes()


def _discard(events: Sequence[Event]) -> None:
    pass
