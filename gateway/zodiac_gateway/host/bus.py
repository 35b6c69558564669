"""Hands events to the plugins, and tells a file source when they can take more."""

import asyncio
import logging
import time
from collections.abc import Sequence
from weakref import WeakKeyDictionary

from ..plugin_api.emitter import MAX_DEPTH
from ..plugin_api.resources import Audience
from ..records.demand import Demand
from ..records.records import Event, PluginEvent
from .inbox import QUEUE_LIMIT
from .life_cycle import PluginState
from .runner import STALLED_AFTER, Runner

log = logging.getLogger("zodiac_gateway")

POLL = 0.002
"""Seconds between looks at a plugin that a file is waiting for."""
CLIENT_POLL = 0.02
"""Seconds between looks for a first client, which may take hours to come."""
MAX_FILE_BACKLOG = QUEUE_LIMIT // 10
"""A file pauses while a plugin is this far behind, which leaves its inbox room for the events of the next read."""


class Bus:
    """Gives every event to every runner, in order, and never waits for one. Use it on the gateway's loop.

    A live receiver cannot be held back. A file can, so it waits here for the plugins, but not for one that is stuck.
    """

    def __init__(self) -> None:
        self.runners: list[Runner] = []
        self.demand = Demand()
        self._stuck_at: WeakKeyDictionary[Runner, int] = WeakKeyDictionary()
        """The backlog of each runner that a file has given up waiting for."""
        self._announced = 0

    @property
    def has_server(self) -> bool:
        """Whether some output serves clients."""
        return any(runner.resources.audience is not Audience.NOT_NEEDED for runner in self._outputs())

    def _outputs(self) -> list[Runner]:
        working = [runner for runner in self.runners if runner.state is not PluginState.FAILED]
        return [runner for runner in working if runner.configured.source.is_output]

    def review_demand(self) -> None:
        """Call when a plugin has come, gone or started."""
        self.demand.update(lambda kind: any(runner.may_want(kind) for runner in self.runners))

    def publish(self, events: Sequence[Event]) -> None:
        for runner in self.runners:
            runner.deliver(events)

    def announce(self, event: PluginEvent) -> None:
        """Give a plugin's own event to all the others."""
        self._announced += 1
        for runner in self.runners:
            if runner.name != event.plugin:
                runner.deliver([event])

    async def wait_for_audience(self) -> None:
        """A file played to servers that have no client yet would be lost on them."""
        while self._nobody_listens() and any(runner.state is PluginState.STARTING for runner in self._outputs()):
            await asyncio.sleep(POLL)
        if self._nobody_listens():
            log.info("waiting for a client before reading the file")
        while self._nobody_listens():
            await asyncio.sleep(CLIENT_POLL)

    def _nobody_listens(self) -> bool:
        outputs = self._outputs()
        return bool(outputs) and all(map(_may_lack_audience, outputs))

    async def wait_for_room(self) -> None:
        await self._wait_until_below(MAX_FILE_BACKLOG)

    async def wait_for_inboxes(self) -> None:
        """For standard input, which is live, and so must not wait for an outbox whose uplink is down."""
        for runner in list(self.runners):
            while runner.unread >= MAX_FILE_BACKLOG and self._is_reading(runner):
                await asyncio.sleep(POLL)

    def _is_reading(self, runner: Runner) -> bool:
        is_alive = runner.state in (PluginState.STARTING, PluginState.RUNNING)
        return is_alive and not runner.stalled and runner in self.runners

    async def wait_until_delivered(self) -> None:
        """Also the events that plugins emit on the way, unless those never end."""
        rounds = MAX_DEPTH + 2  # For the file's events, for what they make plugins emit, and for each answer.
        for _ in range(rounds):
            before = self._announced
            await self._wait_until_below(1)
            await asyncio.sleep(POLL)
            if self._announced == before:
                return

    async def _wait_until_below(self, limit: int) -> None:
        await asyncio.sleep(0)  # A fast file must not have the loop to itself.
        for runner in list(self.runners):
            if not self._is_still_stuck(runner):
                await self._wait_for(runner, limit)

    def _is_still_stuck(self, runner: Runner) -> bool:
        """One that was given up on is not waited for again until its backlog has fallen."""
        backlog_before = self._stuck_at.pop(runner, None)
        if backlog_before is None:
            return False
        backlog = runner.backlog
        if backlog < backlog_before:
            return False
        self._stuck_at[runner] = backlog
        return True

    async def _wait_for(self, runner: Runner, limit: int) -> None:
        """Until its backlog is below the limit, or for as long as that keeps falling."""
        lowest = runner.backlog
        fell_at = time.monotonic()
        while (backlog := runner.backlog) >= limit and not runner.stalled:
            if backlog < lowest:
                lowest = backlog
                fell_at = time.monotonic()
            elif time.monotonic() - fell_at > STALLED_AFTER + runner.send_interval:
                self._stuck_at[runner] = backlog
                return
            await asyncio.sleep(POLL)


def _may_lack_audience(runner: Runner) -> bool:
    if runner.resources.audience is Audience.AWAITED:
        return True
    return runner.state is PluginState.STARTING and not runner.stalled  # It may yet turn out to be a server.
