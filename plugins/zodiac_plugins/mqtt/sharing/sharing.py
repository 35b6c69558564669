"""Decides which gateway speaks for each receiver that dials in. No I/O: it is given the broker's news, and clocks.

Every gateway reads every retained status, which is a claim: "I heard this receiver at that time". The later claim wins.
A gateway that sees a later one than its own falls quiet. One that sees an earlier one says its own again, so that the
winner's is always the last to be written. That keeps these promises, and tests/mqtt/test_sharing.py holds it to them.

1. Once messages have settled, the retained status is that of the gateway which heard the receiver last.
2. A gateway says nothing of a receiver until it has read what the others said while it was away.
3. A receiver that was left online by a gateway that has gone is marked offline once it is overdue.

Gateways' clocks should agree. Where they do not, the wrong one may speak until the receiver's next report.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from enum import Enum, auto
from math import inf
from typing import Protocol

from msgspec.structs import replace

from zodiac_gateway import Fix, Status
from zodiac_gateway.toolkit import STOPPED

from ..delivery.retained_check import FUTURE_SECONDS
from ..payloads.statuses import after_stop
from .claims import Claim

READING_PATIENCE = 10.0
"""Seconds for the broker to show us the claims. Then we speak regardless, since silence would help nobody."""
FIRST_FIX_SECONDS = 0.5
"""A report's fix comes within this time of its first sentence."""
JUST_AFTER = 0.002
"""Seconds by which a claim is made to outrank another."""
USUAL_PATIENCE = 10.0
"""Seconds that a receiver without a `report_interval` gets to call another gateway."""
MISSED_REPORTS = 3
MISSED_ONE = 1.5
"""A gap of this many intervals means that stored reports may follow, perhaps at another gateway."""
MAX_RECEIVERS = 200_000
"""Further claims of other gateways are ignored, and counted."""


class Gateway(Protocol):
    """The part of `Context` that is used here."""

    gateway_id: str

    def last_heard(self, receiver: str) -> float | None: ...
    def note_moved(self, receiver: str, gateway: str | None) -> None: ...
    def note_newest_fix(self, receiver: str, time: datetime) -> None: ...
    def count_drop(self, counter: str, explanation: str, amount: int = 1) -> None: ...
    def set_problem(self, text: str | None, subject: str = "") -> None: ...


class Voice(Protocol):
    def speak(self, claim: Claim, fix: Fix | None) -> None:
        """Publish all of a receiver's states. `fix` is its current one, if we heard that."""

    def fall_quiet(self, receiver: str) -> None:
        """Take back those that are unsent, and assume nothing about what the broker holds."""


class Phase(Enum):
    AWAY = auto()  # There is no connection to a broker.
    READING = auto()  # The retained claims are coming in.
    SPEAKING = auto()


@dataclass(slots=True)
class _Receiver:
    status: Status | None = None
    """What we would say of it."""
    theirs: Claim | None = None
    """The last that another gateway made, or an earlier run of this one."""
    heard_at_least: float = -inf
    """What we hear after reading a claim is later than that claim, whatever our clock says."""
    is_spoken_for: bool = False
    fix: Fix | None = None
    fix_at: float = -inf
    """By the monotonic clock."""
    fix_time: datetime | None = None
    """The newest that any gateway is known to have had."""


class Sharing:
    """`is_spoken_for` is true only while SPEAKING, and then exactly for the receivers whose best claim is ours."""

    def __init__(
        self,
        gateway: Gateway,
        voice: Voice,
        clock: Callable[[], float] = time.monotonic,
        unix_clock: Callable[[], float] = time.time,
    ) -> None:
        self._gateway = gateway
        self._id = gateway.gateway_id
        self._voice = voice
        self._clock = clock
        self._unix_clock = unix_clock
        self._phase = Phase.AWAY
        self._connected_at = 0.0
        self._receivers: dict[str, _Receiver] = {}
        self._gone_since: dict[str, float] = {}
        """The gateways that are offline. Our own ID stands for our earlier run."""
        self._arrivals: dict[str, float] = {}
        """When each receiver came online whose claim still waits for its first fix. That spares a second claim."""

    def speaks_for(self, receiver: str) -> bool:
        known = self._receivers.get(receiver)
        return known is not None and known.is_spoken_for

    def newest_fix_time(self, receiver: str) -> datetime | None:
        known = self._receivers.get(receiver)
        return known.fix_time if known else None

    # What this gateway hears

    def on_status(self, status: Status) -> None:
        if status.problem == STOPPED and status.report_interval:
            return  # It is not overdue, and its next report will find another gateway.
        known = self._receivers.setdefault(status.receiver, _Receiver())
        was_online = known.status is not None and known.status.online
        known.status = status
        if was_online or not status.online:
            self._speak_if_ours(status.receiver, known)
            return
        known.fix = None
        known.fix_at = -inf
        if known.theirs:
            known.heard_at_least = known.theirs.heard + JUST_AFTER
        self._gateway.note_moved(status.receiver, None)
        known.is_spoken_for = self._phase is Phase.SPEAKING
        self._arrivals[status.receiver] = self._clock()

    def on_current_fix(self, fix: Fix) -> None:
        known = self._receivers.setdefault(fix.receiver, _Receiver())
        known.fix = fix
        now = self._clock()
        gap = now - known.fix_at
        known.fix_at = now
        if fix.time:
            self._note_fix_time(known, fix.time)
        if gap > MISSED_ONE * _interval_of(known.status):  # Whoever gets the stored ones must know of this one.
            self._speak_if_ours(fix.receiver, known)

    def leave(self) -> None:
        """The output is stopping. A receiver that needs its connection is offline, as far as anyone can know."""
        for name in list(self._arrivals):
            self._speak_if_ours(name, self._receivers[name])
        for name, known in self._receivers.items():
            status = known.status
            if status and status.online and not status.report_interval:
                self.on_status(after_stop(status))
            self._gateway.note_moved(name, None)

    # What the broker says

    def on_connected(self) -> None:
        self._phase = Phase.READING
        self._connected_at = self._clock()
        self._gone_since = {self._id: self._connected_at}

    def on_lost(self) -> None:
        self._phase = Phase.AWAY
        for name, known in self._receivers.items():
            if known.is_spoken_for:
                self._fall_quiet(name, known)

    def on_gateway_status(self, gateway: str, is_online: bool) -> None:
        """We subscribe to these after the claims, so our own shows that all retained claims have come."""
        if gateway == self._id:
            self._gateway.set_problem(None, "sharing")
            self._start_speaking()
        elif is_online:
            self._gone_since.pop(gateway, None)
        elif len(self._gone_since) < MAX_RECEIVERS:
            self._gone_since.setdefault(gateway, self._clock())

    def on_claim(self, claim: Claim) -> None:
        name = claim.status.receiver
        if name not in self._receivers and len(self._receivers) >= MAX_RECEIVERS:
            self._gateway.count_drop("claims_ignored", f"more than {MAX_RECEIVERS} receivers share this prefix")
            return
        known = self._receivers.setdefault(name, _Receiver())
        if claim.fix_time and self._note_fix_time(known, claim.fix_time):
            self._gateway.note_newest_fix(name, claim.fix_time)
        ours = self._our_claim(name, known)
        if claim.gateway == self._id and (ours or self._phase is Phase.SPEAKING):
            self._check_own_claim(claim, ours)
            return
        known.theirs = claim
        self._fall_quiet(name, known)  # Whoever wins, the broker no longer holds what we sent.
        if ours and ours.rank > claim.rank:
            self._speak_if_ours(name, known)
        elif claim.gateway != self._id:
            self._gateway.note_moved(name, claim.gateway)

    def tick(self) -> None:
        """About once a second."""
        now = self._clock()
        if self._phase is Phase.READING and now - self._connected_at > READING_PATIENCE:
            problem = "share_receivers cannot read the other gateways' statuses; allow that in the broker's ACL"
            self._gateway.set_problem(problem, "sharing")
            self._start_speaking()
        for name, arrived_at in list(self._arrivals.items()):
            if now - arrived_at > FIRST_FIX_SECONDS:
                self._speak_if_ours(name, self._receivers[name])
        if self._phase is not Phase.SPEAKING:
            return
        for name, known in self._receivers.items():
            theirs = known.theirs
            if theirs and theirs.gateway in self._gone_since and theirs.status.online and not known.is_spoken_for:
                interval = theirs.status.report_interval
                patience = MISSED_REPORTS * interval if interval else USUAL_PATIENCE
                if now - self._gone_since[theirs.gateway] > patience:
                    self._mark_offline(name, known, theirs)

    # Deciding

    def _our_claim(self, name: str, known: _Receiver) -> Claim | None:
        """None unless we have heard the receiver, or have marked it offline."""
        heard = max(self._gateway.last_heard(name) or -inf, known.heard_at_least)
        if known.status is None or heard == -inf:
            return None
        known.heard_at_least = heard  # The gateway forgets a receiver that a reload removes.
        return Claim(known.status, self._id, heard, known.fix_time)

    def _start_speaking(self) -> None:
        if self._phase is Phase.READING:
            self._phase = Phase.SPEAKING
            for name, known in self._receivers.items():
                self._speak_if_ours(name, known)

    def _speak_if_ours(self, name: str, known: _Receiver) -> None:
        self._arrivals.pop(name, None)
        ours = self._our_claim(name, known)
        if ours is None or (known.theirs and known.theirs.rank >= ours.rank):
            return
        self._gateway.note_moved(name, None)
        if self._phase is Phase.SPEAKING:
            known.is_spoken_for = True
            is_outdated = known.fix and known.fix.time and known.fix_time and known.fix.time < known.fix_time
            self._voice.speak(ours, None if is_outdated else known.fix)

    def _fall_quiet(self, name: str, known: _Receiver) -> None:
        known.is_spoken_for = False
        if known.status:
            self._voice.fall_quiet(name)

    def _mark_offline(self, name: str, known: _Receiver, theirs: Claim) -> None:
        problem = f"nothing heard since gateway {theirs.gateway} went away"
        known.status = replace(theirs.status, online=False, problem=problem, protocol=None)
        known.fix = None
        known.heard_at_least = theirs.heard + JUST_AFTER
        self._speak_if_ours(name, known)

    def _note_fix_time(self, known: _Receiver, fix_time: datetime) -> bool:
        """False if it is no news, or cannot be true."""
        if fix_time.timestamp() > self._unix_clock() + FUTURE_SECONDS or (
            known.fix_time and fix_time <= known.fix_time
        ):
            return False
        known.fix_time = fix_time
        return True

    def _check_own_claim(self, claim: Claim, ours: Claim | None) -> None:
        """Nearly always it is the echo of what we sent."""
        if ours is None or claim.heard > ours.heard + 1:
            self._gateway.count_drop("id_clashes", f"another gateway has the ID {self._id}; give each its own id")


def _interval_of(status: Status | None) -> float:
    return (status and status.report_interval) or USUAL_PATIENCE
