"""Finds the topics that a broker refuses, and rests them while the others go on.

MQTT 3.1.1 refuses a message only by hanging up, which looks like any other outage. So after a hang-up, what was
unconfirmed is under suspicion, and is next sent alone. If the broker hangs up on that, the culprit is found.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from .broker_interface import Reporter
from .messages import Outgoing

MOST_SUSPECTS = 8
"""After one hang-up. Each costs two round trips in which nothing else is sent."""
FIRST_REST = 2.0
LONGEST_REST = 300.0
"""Seconds. A try may cost the whole connection, so they double up to this."""


@dataclass
class _Rest:
    seconds: float
    until: float | None
    """None once it is over, while the next try has not yet passed."""


class Refusals:
    """What is known of each subject. It outlasts the connections. The outbox rests its entries by itself."""

    def __init__(self, reporter: Reporter) -> None:
        self._reporter = reporter
        self._suspects: set[str] = set()
        self._cleared: set[str] = set()
        """Suspects that have passed, since the search began."""
        self._rests: dict[str, _Rest] = {}

    def is_suspect(self, message: Outgoing) -> bool:
        return bool(self._suspects) and message.subject in self._suspects

    def is_resting(self, message: Outgoing) -> bool:
        rest = self._rests.get(message.subject) if self._rests else None
        return rest is not None and rest.until is not None

    def suspect(self, unconfirmed: Sequence[Outgoing]) -> bool:
        """After a hang-up on several messages. Returns whether any of them may yet turn out to be the cause."""
        subjects = dict.fromkeys(message.subject for message in unconfirmed)
        # A broker that hangs up may not send the answers that it owes, so the first few can all be innocent.
        untried = [subject for subject in subjects if subject not in self._cleared]
        if untried:
            self._suspects.update(untried[:MOST_SUSPECTS])
        else:  # One of them may have been forbidden since it passed.
            self._cleared.clear()
        return bool(untried)

    def note_passed(self, message: Outgoing) -> None:
        if self.is_suspect(message):
            self._suspects.remove(message.subject)
            self._cleared.add(message.subject)
        if self._rests and message.subject in self._rests:
            del self._rests[message.subject]
            self._reporter.set_problem(None, message.subject)

    def rest(self, message: Outgoing, reason: str, now: float) -> None:
        subject = message.subject
        earlier = self._rests.get(subject)
        seconds = min(LONGEST_REST, 2 * earlier.seconds) if earlier else FIRST_REST
        self._rests[subject] = _Rest(seconds, until=now + seconds)
        self._reporter.set_problem(f"cannot send {subject}, and will keep trying: {reason}", subject)

    def end_rests(self, now: float) -> list[str]:
        """The subjects that may be tried again from now on."""
        over = [subject for subject, rest in self._rests.items() if rest.until is not None and rest.until <= now]
        for subject in over:
            self._rests[subject].until = None
        return over
