"""What the log tells of one live receiver."""

import logging

from ..protocol.message import Message
from ..records.diagnostics import log
from ..records.records import Fix, Status

NO_FIX_WARNING = 900.0


class SessionLog:
    """Each kind of line has a budget of its own in the log, so a fleet cannot drown the rare ones."""

    def __init__(self, receiver: str) -> None:
        self.verbose = log.isEnabledFor(logging.DEBUG)
        self.has_fix: bool | None = None
        self._receiver = receiver
        self._since = 0.0
        self._has_had_fix = self._warned = False

    def searching(self, source: str, rates: tuple[int, ...]) -> None:
        trying = f" at {rates[0]} baud{', and then at the other rates' * (len(rates) > 1)}" if rates else ""
        log.info("%s: listening to %s%s", self._receiver, source, trying)

    def found(self, status: Status, now: float) -> None:
        self.has_fix, self._since = None, now
        rate = f" at {status.baud} baud" if status.baud else ""
        log.info("%s: online: %s%s", self._receiver, status.protocol or "NovAtel logs", rate)

    def identified(self, status: Status) -> None:
        model, version = status.model or "jupiter", status.software_version
        log.info("%s: model %s, with firmware %s of %s", self._receiver, model, version, status.software_date)

    def note_fix(self, fix: Fix, now: float) -> None:
        had_fix, self.has_fix = self.has_fix, fix.mode > 1
        if self.has_fix:
            count = f" from {fix.satellites_used} satellites" if fix.satellites_used else ""
            which = "fix again" if self._has_had_fix else "first fix"
            log.info("%s: %s: %dD%s, after %.0f s", self._receiver, which, fix.mode, count, now - self._since)
            self._has_had_fix, self._warned = True, False
        elif had_fix:
            log.info("%s: lost the fix", self._receiver)
            self._since = now
        elif had_fix is None:
            log.info("%s: no fix yet; it needs open sky, and a cold start takes a few minutes", self._receiver)
        elif now - self._since > NO_FIX_WARNING and not self._warned:
            self._warned = True
            log.warning(
                "%s: no fix for 15 minutes; check the antenna, its power and its view of the sky", self._receiver
            )

    def heard(self, message: Message) -> None:
        log.debug("%s: < %s %s", self._receiver, message.id, message.name)

    def said(self, what: str) -> None:
        log.debug("%s: > %s", self._receiver, what)
