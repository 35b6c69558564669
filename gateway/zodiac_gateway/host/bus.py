"""Hands events to the plugins, and tells a file source when they can take more."""

import asyncio
import logging
import time
from collections.abc import Sequence
from weakref import WeakKeyDictionary

from ..plugin_api.emitter import MAX_DEPTH
from ..records.demand import Demand
from ..records.records import Event, PluginEvent
from .inbox import QUEUE_LIMIT
from .runner import STALLED_AFTER, Runner

log = logging.getLogger("zodiac_gateway")

POLL = 0.002
MAX_FILE_BACKLOG = QUEUE_LIMIT // 10


class Bus:
    def __init__(self) -> None:
        self.runners: list[Runner] = []
        self.demand = Demand()
        self._stuck_at: WeakKeyDictionary[Runner, int] = WeakKeyDictionary()
        self._announced = 0

    @property
    def outputs(self) -> list[Runner]:
        return [runner for runner in self.runners if runner.source.is_output and runner.state != "failed"]

    def review_demand(self) -> None:
        """Call when a plugin has come, gone or started."""
        self.demand.update(lambda kind: any(runner.may_want(kind) for runner in self.runners))

    def publish(self, events: Sequence[Event]) -> None:
        for runner in self.runners:
            runner.deliver(events)

    def announce(self, event: PluginEvent) -> None:
        self._announced += 1
        for runner in self.runners:
            if runner.name != event.plugin:
                runner.deliver([event])

    async def wait_for_audience(self) -> None:
        """A file played to servers that have no client yet would be lost on them."""
        while self._nobody_listens() and any(runner.state == "starting" for runner in self.outputs):
            await asyncio.sleep(POLL)
        if self._nobody_listens():
            log.info("waiting for a client before reading the file")
        while self._nobody_listens():
            await asyncio.sleep(0.02)

    def _nobody_listens(self) -> bool:
        """A plugin that is still starting may turn out to be a server."""
        return bool(self.outputs) and all(
            runner.resources.has_audience is False or (runner.state == "starting" and not runner.stalled)
            for runner in self.outputs
        )

    async def wait_for_room(self) -> None:
        await self._wait_until_below(MAX_FILE_BACKLOG)

    async def wait_until_delivered(self) -> None:
        """Also the events that plugins emit on the way, unless those never end."""
        for _ in range(MAX_DEPTH + 2):
            before = self._announced
            await self._wait_until_below(1)
            await asyncio.sleep(POLL)
            if self._announced == before:
                return

    async def _wait_until_below(self, limit: int) -> None:
        await asyncio.sleep(0)
        for runner in list(self.runners):
            await self._wait_for(runner, limit)

    async def _wait_for(self, runner: Runner, limit: int) -> None:
        """For as long as it makes progress. One that is stuck is not waited for again until it moves."""
        lowest, moved_at = runner.backlog, time.monotonic()
        if lowest >= self._stuck_at.get(runner, lowest + 1):
            self._stuck_at[runner] = lowest
            return
        self._stuck_at.pop(runner, None)
        while (backlog := runner.backlog) >= limit and not runner.stalled:
            if backlog < lowest:
                lowest, moved_at = backlog, time.monotonic()
            elif time.monotonic() - moved_at > STALLED_AFTER:
                self._stuck_at[runner] = backlog
                return
            await asyncio.sleep(POLL)
