"""Runs one receiver's session over whichever link it currently has."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence

from ..dialogue.search import RATES
from ..dialogue.session import STOPPED, Behaviour, Session
from ..errors import GatewayError
from ..net.network import Backoff
from ..records.records import Event, Status
from .links.links import Link
from .links.opening import open_link
from .place import Place

log = logging.getLogger("zodiac_gateway.sources")

REOPEN_SERIAL_AFTER = 60.0
"""Of silence: long enough to try every rate. Reopening also resets a Tripmate."""
BURST_SECONDS = 16.0


class Connection:
    def __init__(
        self,
        name: str,
        source: str,
        behaviour: Behaviour,
        publish: Callable[[Sequence[Event]], None],
        max_rate: int = 0,
    ) -> None:
        status = Status(name, online=False, source=source, live=True, problem="waiting for the receiver")
        self.session = Session(status, behaviour, self, publish)
        self.link: Link | None = None
        self._behaviour = behaviour
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.Handle | None = None
        self._give_up_after = 0.0
        self._max_rate = max_rate
        self._paid_until = 0.0
        publish([status])

    async def keep_connected(self, place: Place) -> None:
        """Retries for ever."""
        networked = place.kind != "serial"
        backoff = Backoff(0.25, 10 if networked else 1)
        while True:
            try:
                link = await open_link(place, (self._behaviour.rates or RATES)[0], self.receive)
            except GatewayError as error:
                self.session.closed(str(error))
            else:
                opened = time.monotonic()
                # A TCP peer that vanished looks the same as one that is silent.
                self.attach(link, 2 * self._behaviour.timeout if place.kind == "socket" else REOPEN_SERIAL_AFTER)
                try:
                    await asyncio.shield(link.lost)
                finally:
                    self.detach(link, STOPPED)
                if self.session.last_heard > opened + 1:
                    backoff.reset()
            await asyncio.sleep(backoff.next())

    def attach(self, link: Link, give_up_after: float) -> None:
        self.link, self._give_up_after = link, give_up_after
        self.session.opened(time.monotonic())
        self.poll_soon()

    def detach(self, link: Link, reason: str) -> None:
        """`reason` counts only if the link is still open."""
        link.close(reason)
        if link is self.link:
            self.let_go(link.lost.result())

    def let_go(self, reason: str) -> None:
        self.link = None
        self.session.closed(reason)

    def receive(self, data: bytes) -> None:
        now = time.monotonic()
        try:
            self.session.receive(data, now)
        except Exception:  # One receiver's bytes must not take the others down.
            self.session.decoder.counts["internal_errors"] += 1
            log.exception("%s: internal error; please report it", self.session.status.receiver)
        if self.link:
            self.link.sleep_until(self.session.lacking)
        if self._max_rate and self.link:
            self._paid_until = max(self._paid_until, now - BURST_SECONDS) + len(data) / self._max_rate
            if self._paid_until > now:
                explanation = f"sends more than {self._max_rate} bytes a second; reading it more slowly"
                self.session.decoder.diagnostics.drop("throttled_reads", explanation)
                self.link.hold(self._paid_until - now)

    def write(self, data: bytes) -> None:
        if not (self.link and self.link.write(data)):
            self.session.decoder.counts["writes_dropped"] += 1

    def set_baud(self, baud: int) -> None:
        if self.link:
            self.link.set_baud(baud)

    def poll_soon(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_soon(self._poll)

    def _poll(self) -> None:
        running = self._timer
        if self.link:
            self.link.catch_up()
        now = time.monotonic()
        if self.link and now - self.session.last_heard > self._give_up_after:
            search = self.session.search
            diagnosis = search and search.diagnosis(now, self._behaviour.read_only)
            self.link.close(diagnosis or f"nothing heard for {self._give_up_after:g} s")
        elif self.link:
            due = self.session.poll(now)
            if self._timer is running:  # Otherwise the session has already asked for another turn.
                self._timer = self._loop.call_later(due - now, self._poll)
