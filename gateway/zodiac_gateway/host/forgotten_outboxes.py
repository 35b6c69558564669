"""Tells of backlogs that nobody will deliver, because their plugin was renamed, removed, or lost its outbox."""

import asyncio
from collections.abc import Callable, Sequence
from pathlib import Path

from ..plugin_api.context import OUTBOX_FILE
from ..system.health_tracker import HealthTracker
from .life_cycle import PluginState
from .runner import Runner


class ForgottenOutboxes:
    """Shows a problem for each outbox in the state folder that holds entries and is not open."""

    def __init__(self, state_dir: Path, runners: Callable[[], Sequence[Runner]], health_tracker: HealthTracker) -> None:
        self._state_dir = state_dir
        self._runners = runners
        self._health = health_tracker
        self._forgotten: set[Path] = set()
        self._starting: set[Runner] = set()
        """At the last search these had not yet shown whether they open their outbox."""

    async def search(self) -> None:
        """After the start and each reload."""
        self._starting = {runner for runner in self._runners() if runner.state is PluginState.STARTING}
        paths = await asyncio.to_thread(lambda: sorted(self._state_dir.glob(f"*/{OUTBOX_FILE}")))
        found = set()
        for path in paths:
            if not self._is_looked_after(path):
                from ..outbox.unopened import holds_entries  # Most gateways never need SQLite.

                if await asyncio.to_thread(holds_entries, path):
                    found.add(path)
        self._show(found)

    async def review(self) -> None:
        """A problem ends when its file is deleted, moved or opened."""
        if any(runner.state is not PluginState.STARTING for runner in self._starting):
            await self.search()
        self._show({path for path in self._forgotten if path.exists() and not self._is_looked_after(path)})

    def _is_looked_after(self, path: Path) -> bool:
        for runner in self._runners():
            if runner.name == path.parent.name:
                return runner.state is PluginState.STARTING or runner.resources.has_open(path)
        return False

    def _show(self, forgotten: set[Path]) -> None:
        for path in self._forgotten - forgotten:
            self._health.set_problem(str(path), None)
        for path in sorted(forgotten):
            remedies = (
                f"to deliver them, run a plugin named {path.parent.name!r} with its outbox on, or stop the gateway and "
                "give that folder the name of the plugin that has taken its place; otherwise delete the file"
            )
            self._health.set_problem(str(path), f"messages wait in {path}, which no plugin has open; {remedies}")
        self._forgotten = forgotten
