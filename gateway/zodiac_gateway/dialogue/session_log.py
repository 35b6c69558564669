"""What the log tells of one live receiver."""

import logging
from collections.abc import Iterable
from enum import Enum, auto

from ..protocol.message import Message
from ..records.diagnostics import log
from ..records.records import Event, Fix, Status

STOPPED = "the gateway stopped"
"""The one reason for being offline that is no fault."""
NO_FIX_WARNING_SECONDS = 900.0
"""Even a cold start behind a window should be over in a quarter of an hour."""


class _Told(Enum):
    """What the log last said about the fix since the receiver came online."""

    NOTHING = auto()
    FIX = auto()
    NO_FIX = auto()
    LONG_WITHOUT_FIX = auto()


class SessionLog:
    """Tells each change once.

    Each kind of line has a call of its own, and so a budget of its own in the log: a fleet cannot drown the rare ones.
    """

    def __init__(self, receiver: str) -> None:
        self.verbose = log.isEnabledFor(logging.DEBUG)
        self._receiver = receiver
        self._has_been_open = False
        self._has_had_fix = False
        self._told = _Told.NOTHING
        self._without_fix_since = 0.0

    def opened(self, source: str, rates: tuple[int, ...]) -> None:
        if self._has_been_open or source == "dial-in":
            return
        self._has_been_open = True
        trying = f" at {rates[0]} baud" if rates else ""
        if len(rates) > 1:
            trying += ", and then at the other rates"
        log.info("%s: listening to %s%s", self._receiver, source, trying)

    def found(self, status: Status, now: float) -> None:
        self._told = _Told.NOTHING
        self._without_fix_since = now
        rate = f" at {status.baud} baud" if status.baud else ""
        log.info("%s: online: %s%s", self._receiver, status.protocol or "NovAtel logs", rate)

    def offline(self, problem: str) -> None:
        if problem != STOPPED:
            log.warning("%s: offline: %s", self._receiver, problem)

    def restarted(self) -> None:
        log.info("%s: the receiver has started", self._receiver)

    def identified(self, status: Status) -> None:
        model = status.model or "jupiter"
        log.info(
            "%s: model %s, with firmware %s of %s", self._receiver, model, status.software_version, status.software_date
        )

    def note_fix(self, fix: Fix, now: float) -> None:
        if fix.mode == 1:
            self._note_no_fix(now)
        elif self._told is not _Told.FIX:
            self._tell_of_fix(fix, now)

    def heard(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Message):
                log.debug("%s: < %s %s", self._receiver, event.id, event.name)

    def said(self, what: str) -> None:
        log.debug("%s: > %s", self._receiver, what)

    def _tell_of_fix(self, fix: Fix, now: float) -> None:
        which = "fix again" if self._has_had_fix else "first fix"
        satellites = f" from {fix.satellites_used} satellites" if fix.satellites_used else ""
        waited = now - self._without_fix_since
        log.info("%s: %s: %dD%s, after %.0f s", self._receiver, which, fix.mode, satellites, waited)
        self._has_had_fix = True
        self._told = _Told.FIX

    def _note_no_fix(self, now: float) -> None:
        if self._told is _Told.NOTHING:
            log.info("%s: no fix yet; it needs open sky, and a cold start takes a few minutes", self._receiver)
            self._told = _Told.NO_FIX
        elif self._told is _Told.FIX:
            log.info("%s: lost the fix", self._receiver)
            self._without_fix_since = now
            self._told = _Told.NO_FIX
        elif self._told is _Told.NO_FIX and now - self._without_fix_since > NO_FIX_WARNING_SECONDS:
            log.warning(
                "%s: no fix for 15 minutes; check the antenna, its power and its view of the sky", self._receiver
            )
            self._told = _Told.LONG_WITHOUT_FIX
