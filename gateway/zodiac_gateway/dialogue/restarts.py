"""Notices that a receiver has restarted, and so has forgotten what it was asked for."""

from ..protocol.binary.base import Output
from ..protocol.binary.position import EcefPosition, GeodeticPosition
from ..protocol.binary.status import ReceiverId
from ..protocol.message import Message
from ..protocol.nmea.outputs import Rid
from .line import LONG_AGO

ANSWER_WAIT_SECONDS = 30.0
"""Generous, so that a late answer on a bad link does not pass for a restart."""
SECOND_ANSWER_WAIT_SECONDS = 2.5
"""Of several questions, only those this recent may still have an answer on the way."""
SLACK_TICKS = 300
"""Three seconds, in ticks of 10 ms. Messages are not sent in the exact order in which they were stamped."""
ABOUT_TO_WRAP_TICKS = 2**32 - 360_000
"""An hour before the counter runs over. From here on, a fall to zero is no restart."""


class RestartDetector:
    """A receiver that has restarted greets, names itself without being asked, or counts its ticks from zero again.

    It must see every message in order. The several signs of one restart count once.
    """

    def __init__(self) -> None:
        self._was_greeted = False
        self._questions: list[float] = []
        """When we asked for its identity, for each question that still lacks its answer."""
        self._identity_expected_until = LONG_AGO
        """After a restart that the ticks have shown, the identity may be still to come."""
        self._latest_ticks = 0
        self._solution_ticks = 0

    def note_greeting(self) -> None:
        """The next message will show the restart, since only then is the receiver ready to be set up."""
        self._was_greeted = True

    def note_question(self, now: float) -> None:
        self._forget_old_questions(now)
        self._questions.append(now)

    def is_restart(self, message: Message, now: float) -> bool:
        restarted = self._was_greeted
        self._was_greeted = False
        if type(message) is GeodeticPosition or type(message) is EcefPosition:
            if not restarted and message.set_time + SLACK_TICKS < self._solution_ticks < ABOUT_TO_WRAP_TICKS:
                restarted = True
                self._identity_expected_until = now + ANSWER_WAIT_SECONDS
            self._solution_ticks = message.set_time
        else:
            if (type(message) is ReceiverId or type(message) is Rid) and self._identity_shows_restart(message, now):
                restarted = True
            if restarted:
                self._solution_ticks = 0
        if isinstance(message, Output):
            self._latest_ticks = message.set_time
        return restarted

    def _identity_shows_restart(self, identity: ReceiverId | Rid, now: float) -> bool:
        is_answer = self._take_question(now)
        is_expected = now < self._identity_expected_until
        self._identity_expected_until = LONG_AGO
        if isinstance(identity, ReceiverId) and identity.set_time + SLACK_TICKS < self._latest_ticks:
            return True
        return not (is_answer or is_expected)

    def _take_question(self, now: float) -> bool:
        """Whether an identity that comes now answers the oldest open question."""
        if not self._questions:
            return False
        asked_at = self._questions.pop(0)
        self._forget_old_questions(now)
        return now - asked_at < ANSWER_WAIT_SECONDS

    def _forget_old_questions(self, now: float) -> None:
        self._questions = [asked_at for asked_at in self._questions if now - asked_at < SECOND_ANSWER_WAIT_SECONDS]
