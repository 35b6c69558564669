"""Runs one receiver's session over whichever link it currently has."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence

from ..dialogue.line import NEVER
from ..dialogue.session import STOPPED, Behaviour, Session
from ..errors import GatewayError
from ..net.network import Backoff
from ..records.records import Event, Status
from .links.links import Link
from .links.one_way_links import END_OF_INPUT, Wait
from .links.opening import open_link
from .links.ports import IN_USE_REMEDY, named_rival
from .place import Place, medium_of

log = logging.getLogger("zodiac_gateway.sources")

REOPEN_SERIAL_AFTER_SECONDS = 60.0
"""Of silence: long enough to try every rate. Reopening also resets a Tripmate."""
FIRST_RETRY_SECONDS = 0.25
LONGEST_SERIAL_RETRY_SECONDS = 1.0
LONGEST_NETWORK_RETRY_SECONDS = 10.0
"""The waits between tries to open. Trying a local port costs nothing, and an adapter should be found promptly."""
USEFUL_LINK_SECONDS = 1.0
"""A link counts as a success if the receiver was still heard this long after it opened."""
RIVAL_CHECK_SECONDS = 5.0
"""Between two looks for another reader of a serial port."""
BURST_SECONDS = 16.0
"""A caller that has been quiet may send this many seconds' worth of its `max_rate` at once."""


class Connection:
    """The session's port and timer. It outlasts its links: `link` is None between two of them.

    Either `keep_connected` or `read_to_end` opens the links, or the caller brings them to `attach`.
    With `max_rate`, in bytes a second, a link that sends more is read more slowly.
    """

    def __init__(
        self,
        name: str,
        source: str,
        behaviour: Behaviour,
        publish: Callable[[Sequence[Event]], None],
        max_rate: int = 0,
    ) -> None:
        status = Status(
            name,
            online=False,
            source=source,
            live=True,
            problem="waiting for the receiver",
            report_interval=behaviour.report_interval,
        )
        self.session = Session(status, behaviour, self, publish)
        self.link: Link | None = None
        self.behaviour = behaviour
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.Handle | None = None
        self.give_up_after = 0.0
        self._max_rate = max_rate
        self._allowance_used_until = 0.0
        """When all that has been read would have arrived at `max_rate`."""
        publish([status])

    async def keep_connected(self, place: Place) -> None:
        """Retries for ever."""
        is_local = place.kind in ("serial", "pipe")
        longest_retry = LONGEST_SERIAL_RETRY_SECONDS if is_local else LONGEST_NETWORK_RETRY_SECONDS
        backoff = Backoff(FIRST_RETRY_SECONDS, longest_retry)
        while True:
            try:
                link = await self._open(place)
            except GatewayError as error:
                self.session.closed(str(error))
            else:
                opened = time.monotonic()
                await self._use(link, place)
                if self.session.last_heard > opened + USEFUL_LINK_SECONDS:
                    backoff.reset()
            await asyncio.sleep(backoff.next())

    async def read_to_end(self, place: Place, outputs_ready: Wait) -> None:
        """For standard input, which cannot be opened anew. Raises `GatewayError` if it fails, or held nothing."""
        link = await self._open(place, outputs_ready)
        await self._use(link, place)
        if link.lost.result() != END_OF_INPUT:
            raise GatewayError(link.lost.result())
        if not self.session.has_been_online:
            raise GatewayError("standard input ended without any NMEA or Zodiac message; 'decode -' says what it holds")

    async def _open(self, place: Place, outputs_ready: Wait | None = None) -> Link:
        return await open_link(place, self.behaviour.first_baud, self.receive, self.note_refusal, outputs_ready)

    async def _use(self, link: Link, place: Place) -> None:
        self.attach(link, self._patience_at(place))
        try:
            if place.kind == "serial":
                await self._watch_for_rivals(link, place.where)
            await asyncio.shield(link.lost)
        finally:
            self.session.rival = None
            self.detach(link, STOPPED)

    async def _watch_for_rivals(self, link: Link, port: str) -> None:
        """Until the link is lost. Other processes are looked through only while something is amiss."""
        damaged = 0
        while not (await asyncio.wait([link.lost], timeout=RIVAL_CHECK_SECONDS))[0]:
            has_lost_bytes = link.has_lost_bytes()
            damaged_before = damaged
            damaged = self.session.counts["damaged_frames"]
            is_amiss = (
                has_lost_bytes or self.session.rival or damaged > damaged_before or not self.session.status.online
            )
            rival = await asyncio.to_thread(named_rival, port) if is_amiss else None
            if has_lost_bytes and not rival:  # A service cannot see other users' processes.
                rival = (
                    f"another program is taking bytes from {port}, and 'sudo fuser -v {port}' names it; {IN_USE_REMEDY}"
                )
            if rival and not self.session.rival:
                log.warning("%s: %s", self.session.status.receiver, rival)
            self.session.rival = rival

    def _patience_at(self, place: Place) -> float:
        if medium_of(place).is_one_way:  # Opening it anew would wake nobody, and could lose bytes.
            return NEVER
        if place.kind in ("socket", "gpsd"):  # A TCP peer that vanished looks the same as one that is silent.
            return 2 * self.behaviour.timeout
        return REOPEN_SERIAL_AFTER_SECONDS

    def attach(self, link: Link, give_up_after: float) -> None:
        """The link is closed once nothing readable has come for `give_up_after` seconds."""
        self.link = link
        self.give_up_after = give_up_after
        self.session.opened(time.monotonic())
        self.poll_soon()

    def detach(self, link: Link, reason: str) -> None:
        """`reason` counts only if the link is still open."""
        link.close(reason)
        if link is self.link:
            self.let_go(link.lost.result())

    def let_go(self, reason: str) -> None:
        """Go offline without closing the link."""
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
        if self.link and self._max_rate:
            self._throttle(self.link, len(data), now)

    def _throttle(self, link: Link, size: int, now: float) -> None:
        start = max(self._allowance_used_until, now - BURST_SECONDS)
        self._allowance_used_until = start + size / self._max_rate
        if self._allowance_used_until > now:
            explanation = f"sends more than {self._max_rate} bytes a second; reading it more slowly"
            self.session.decoder.diagnostics.drop("throttled_reads", explanation)
            link.hold(self._allowance_used_until - now)

    def write(self, data: bytes) -> None:
        if not (self.link and self.link.write(data)):
            self.session.decoder.counts["writes_dropped"] += 1

    def note_refusal(self, reason: str) -> None:
        self.session.decoder.diagnostics.drop("writes_dropped", reason)

    def set_baud(self, baud: int) -> None:
        if self.link:
            self.link.set_baud(baud)

    def poll_soon(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_soon(self._poll)

    def _poll(self) -> None:
        this_turn = self._timer
        if self.link:
            self.link.catch_up()
        if not self.link:  # Catching up may have found it gone. `attach` starts the turns again.
            return
        now = time.monotonic()
        if now - self.session.last_heard > self.give_up_after:
            self.link.close(self._reason_to_give_up(now))
            return
        due = self.session.poll(now)
        if self._timer is this_turn:  # Otherwise the session has already asked for another.
            self._timer = self._loop.call_later(due - now, self._poll)

    def _reason_to_give_up(self, now: float) -> str:
        return self.session.diagnosis(now) or f"nothing heard for {self.give_up_after:g} s"
