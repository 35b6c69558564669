"""Carries out a reload, which `config/changes.py` plans."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..config.changes import ReloadPlan, Setup, plan_reload
from ..config.file import Config
from ..receivers.dial_in_registry import DialInRegistry, NewSockets
from ..system.health_tracker import HealthTracker
from .loading import PluginSource, configure
from .misplaced import explained
from .plugins import RELOAD_PROBLEM, Plugins
from .readers import Readers
from .runner import Runner

ReadConfig = Callable[[], tuple[Config, Sequence[PluginSource]]]
"""Reads the configuration afresh, and finds the plugins that it names. It may block."""


@dataclass(frozen=True)
class _Prepared:
    """A plan, and all that had to be obtained for it."""

    wanted: Setup
    plan: ReloadPlan
    runners: list[Runner]
    """Of the plugins to start."""
    dial_in_sockets: NewSockets


class Reloader:
    """Changes a running gateway in two steps, so that a wrong configuration changes nothing.

    `_prepare` reads, loads and checks, beside what runs. Only then does `_apply` stop and start things. A plugin can
    still refuse as it starts, if its port is taken, say; `Plugins` then puts that one back as it was, and says so.
    The caller runs one reload at a time.
    """

    def __init__(
        self, config: Config, readers: Readers, dial_in: DialInRegistry, plugins: Plugins, health_tracker: HealthTracker
    ) -> None:
        self._config = config
        self._readers = readers
        self._dial_in = dial_in
        self._plugins = plugins
        self._health = health_tracker

    async def reload(self, read: ReadConfig) -> None:
        """The outcome goes to the log. A fault also shows as a problem, until a reload succeeds."""
        try:
            prepared = await self._prepare(read)
        except Exception as error:
            reason = await asyncio.to_thread(explained, error)
            self._show_fault(f"the configuration was not reloaded, and nothing changed: {reason}")
            return
        self._health.set_problem(RELOAD_PROBLEM, None)
        try:
            await self._apply(prepared)
        except Exception as error:
            self._show_fault(f"the configuration was only partly reloaded; restart the gateway: {error}")
            return
        self._health.log.info("reloaded: %s", prepared.plan.summary)

    async def _prepare(self, read: ReadConfig) -> _Prepared:
        config, sources = await asyncio.to_thread(read)
        plugins = {source.name: configure(source, config) for source in sources}
        running = Setup(self._config, self._plugins.fingerprints)
        wanted = Setup(config, {name: plugin.fingerprint for name, plugin in plugins.items()})
        plan = plan_reload(running, wanted, self._plugins.failed)

        runners = []
        try:
            for name in plan.plugins_to_start:
                runner = self._plugins.new_runner(plugins[name])
                runners.append(runner)
                if name in plan.plugins_to_check:
                    await runner.check()
            sockets = await self._dial_in.prepare(config)
        except BaseException:
            await asyncio.gather(*(runner.stop() for runner in runners))  # Each has a thread by now.
            raise
        return _Prepared(wanted=wanted, plan=plan, runners=runners, dial_in_sockets=sockets)

    async def _apply(self, prepared: _Prepared) -> None:
        plan = prepared.plan
        self._config = prepared.wanted.config
        # A name can pass between a caller and a configured receiver, so each must let go before the other takes it.
        await self._readers.remove(plan.receivers_to_stop, for_good=plan.receivers_to_forget)
        await self._dial_in.apply(self._config, prepared.dial_in_sockets)
        self._readers.add(self._config, plan.receivers_to_start)
        self._readers.start()
        # Plugins come last, so that those that start are told of the receivers as they now are.
        await self._plugins.replace(plan.plugins_to_stop, prepared.runners, order=list(prepared.wanted.plugins))

    def _show_fault(self, text: str) -> None:
        self._health.set_problem(RELOAD_PROBLEM, None)  # So that the same fault is logged each time.
        self._health.set_problem(RELOAD_PROBLEM, text)
