"""Runs one plugin so that nothing it does can harm another."""

import asyncio
import time
from collections.abc import Callable, Sequence
from functools import partial

from ..config.file import Config
from ..config.settings import Settings
from ..errors import ConfigError, GatewayError
from ..net.network import Backoff
from ..plugin_api.context import Context, Services
from ..plugin_api.hooks import hook_for
from ..plugin_api.reporting import ReportSettings
from ..plugin_api.resources import Resources
from ..receivers.health import PluginHealth
from ..records.records import Event
from ..system.health_tracker import HealthTracker
from ..system.plugin_threads import OnLoop, OnThread
from .dispatch import Dispatcher
from .inbox import Inbox
from .loading import Plugin, PluginSource

STALLED_AFTER = 5.0
STOP_WAIT = 2.5
BLOCKED_AT_STOP = 1.0


class Runner:
    """A plugin is imported on a thread of its own, and stays there unless it asks to run on the loop."""

    def __init__(self, source: PluginSource, config: Config, services: Services, health_tracker: HealthTracker) -> None:
        self.name, self.source, self.config, self.health_tracker = source.name, source, config, health_tracker
        self.state = "starting"
        self.inbox = Inbox(health_tracker)
        self.deliver: Callable[[Sequence[Event]], object] = self.inbox.put
        self._services = services
        self.resources = Resources(health_tracker, OnThread(source.name, health_tracker))
        self._loaded: tuple[Plugin, Settings, ReportSettings | None] | None = None
        self._dispatcher: Dispatcher | None = None
        self._created = time.monotonic()

    @property
    def stalled(self) -> bool:
        return self._busy_for() > STALLED_AFTER

    @property
    def backlog(self) -> int:
        waiting = len(self.inbox) + sum(outbox.backlog for outbox in self.resources.outboxes)
        return waiting + (self._dispatcher.backlog if self._dispatcher and self.state == "running" else 0)

    def has_hook(self, name: str) -> bool:
        return bool(self._loaded and self._loaded[0].hooks.implementations(name))

    def may_want(self, kind: type) -> bool:
        return self.state == "starting" or (self.state == "running" and self.has_hook(hook_for(kind)))

    def health(self) -> PluginHealth:
        age = self.watch()
        state = "stalled" if self.state == "running" and self.stalled else self.state
        return PluginHealth(
            self.name, state, self.backlog, dict(self.health_tracker.counts), self.health_tracker.problem, age
        )

    def watch(self) -> float:
        """Call every few seconds, so that the log tells of what hangs or waits. Returns the age of the outbox."""
        doing = "has not started" if self.state == "starting" else "has not returned from a hook or a task"
        self.health_tracker.set_problem("stalled", f"it {doing} for over {STALLED_AFTER:g} s" if self.stalled else None)
        return round(max((outbox._watch() for outbox in list(self.resources.outboxes)), default=0.0), 3)

    async def load(self) -> tuple[Plugin, Settings, ReportSettings | None]:
        """Raises `ConfigError` for wrong settings, and any other exception if the plugin is at fault."""
        if not self._loaded:
            home, table = self.resources.home, self.config.plugins.get(self.name, {})
            plugin: Plugin = await home.call(self.source.load)
            self._loaded = plugin, *await home.call(lambda: plugin.read_settings(table, self.config.folder))
            if plugin.runs_on_loop:
                home.finish()
                self.resources.home = OnLoop()
        return self._loaded

    async def start(self, patient: bool) -> None:
        """Unless `patient`, it raises wrong settings, and a `GatewayError` from the start hook's first try."""
        try:
            plugin, settings, report = await self.load()
        except Exception as error:
            if isinstance(error, ConfigError) and not patient:
                raise
            self._fail(f"not loaded: {error}")
            return
        holders = await self._keep_trying_to_start(plugin, settings, patient)
        try:
            for holder in holders:
                await self.resources.home.call(partial(plugin.hooks.add, holder))
        except Exception as error:
            await self.resources.release()
            self._fail(f"not started: {error}")
            return
        for name in plugin.hooks.unmarked:
            self.health_tracker.log.warning("%s is never called, because it lacks @hookimpl", name)
        self._dispatcher = Dispatcher(plugin.hooks, self.inbox, self.resources, report, self.source.built_in)
        self.state, self.deliver = "running", self._dispatcher.open()

    async def stop(self) -> list[Event]:
        """Returns the events that it did not get to."""
        dispatcher, self.deliver = self._dispatcher, _discard
        try:
            async with asyncio.timeout(STOP_WAIT):
                while dispatcher and dispatcher.busy and self._busy_for() < BLOCKED_AT_STOP:
                    await asyncio.sleep(0.01)
                if dispatcher and self._loaded and not dispatcher.busy:
                    for call in self._loaded[0].hooks.calls("stop"):
                        await self.resources.home.call(call)
        except TimeoutError:
            self.health_tracker.log.warning("did not stop within %g s", STOP_WAIT)
        except Exception as error:
            self.health_tracker.note_error("stop", error)
        left = self.inbox.take_all()
        await self.resources.release()
        self.resources.home.finish()
        self.state = "failed" if self.state == "failed" else "stopped"
        return left

    async def succeed(self, forerunner: "Runner | None", state: Sequence[Event] = ()) -> None:
        """Stop the forerunner, and take over what it had not delivered."""
        self.inbox.put_first([*state, *(await forerunner.stop() if forerunner else ())])
        self.resources.unsaved = forerunner.resources.unsaved if forerunner else []
        self.health_tracker.clear_problems()

    async def _keep_trying_to_start(self, plugin: Plugin, settings: Settings, patient: bool) -> list[object]:
        backoff, home = Backoff(1, 60), self.resources.home
        context = Context(self.name, self.config, self.resources, self._services)
        while True:
            try:
                calls = plugin.hooks.calls("start", context=context, settings=settings)
                holders = [holder for call in calls if (holder := await home.call(call)) is not None]
            except GatewayError as error:
                if not patient:
                    raise type(error)(f"{self.name}: {error}") from None
                self.health_tracker.set_problem("start", f"could not start, and will try again: {error}")
            except Exception as error:
                self.health_tracker.note_error("start", error)
                self.health_tracker.set_problem("start", "could not start; trying again")
            else:
                self.health_tracker.set_problem("start", None)
                return holders
            await self.resources.release()
            await asyncio.sleep(backoff.next())
            patient = True

    def _fail(self, problem: str) -> None:
        self.state, self.deliver = "failed", _discard
        self.inbox.take_all()
        self.health_tracker.counts["errors"] += 1
        self.health_tracker.set_problem("start", problem)

    def _busy_for(self) -> float:
        since = self._dispatcher and self._dispatcher.busy_since if self.state == "running" else None
        since = self._created if self.state == "starting" else since
        return time.monotonic() - since if since else 0.0


def _discard(events: Sequence[Event]) -> None:
    pass
