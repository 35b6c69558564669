"""What a receiver's messages say about the receiver."""

from typing import Literal

from msgspec.structs import replace

from ..protocol.binary.base import Output
from ..protocol.binary.control import Ack, Nak, RawMessage
from ..protocol.binary.position import EcefPosition, GeodeticPosition
from ..protocol.binary.status import ReceiverId
from ..protocol.binary.timing import TimeMark, TimingSettings, TimingStatus
from ..protocol.binary.tracking import ChannelSummary, VisibleSatellites
from ..protocol.message import Message
from ..protocol.nmea.outputs import Rid
from ..protocol.nmea.sentence import InputSentence, Sentence
from ..records.records import Status

Protocol = Literal["binary", "nmea"]

ANSWER_WAIT = 30.0
"""Generous, so that a late answer on a bad link does not pass for a restart."""
SECOND_ANSWER_WAIT = 2.5
"""Of several questions, only those this recent may still have an answer on the way."""
TICK_SLACK = 300
TICKS_AN_HOUR = 360_000
ROUTINE = frozenset({GeodeticPosition, ChannelSummary, VisibleSatellites, TimeMark})
"""Nearly all that a binary receiver sends. These say nothing about it, so they take a short cut."""


def protocol_of(message: Message) -> Protocol | None:
    """None for what no Zodiac says, such as the echo of a command."""
    if isinstance(message, Output | RawMessage | Ack | Nak):
        return "binary"
    return "nmea" if isinstance(message, Sentence) and not isinstance(message, InputSentence) else None


def described(status: Status, message: Message) -> Status:
    """The status, with whatever the message adds to it."""
    if isinstance(message, ReceiverId | Rid):
        return replace(
            status,
            channels=message.channels or None,
            software_version=message.software_version or None,
            software_date=message.software_date or None,
        )
    if isinstance(message, TimingSettings | TimingStatus) and status.model != "jupiter-t":
        return replace(status, model="jupiter-t")
    return status


class RestartDetector:
    """A receiver that has restarted greets, names itself without being asked, or counts its ticks from zero again."""

    def __init__(self) -> None:
        self._questions: list[float] = []
        self._set_time = self._solution_ticks = 0
        self._unnamed_until = 0.0
        self.greeted = False

    def note_question(self, now: float) -> None:
        self._forget_old_questions(now)
        self._questions.append(now)

    def is_routine(self, message: Output) -> bool:
        """Whether its ticks simply go on. If not, ask `is_restart`."""
        if self.greeted or message.set_time < self._solution_ticks:
            return False
        self._set_time = message.set_time
        if type(message) is GeodeticPosition:
            self._solution_ticks = message.set_time
        return True

    def is_restart(self, message: Message, now: float) -> bool:
        restart, self.greeted = self.greeted, False
        if isinstance(message, ReceiverId | Rid):
            answer = bool(self._questions) and now - self._questions.pop(0) < ANSWER_WAIT
            self._forget_old_questions(now)
            expected, self._unnamed_until = now < self._unnamed_until, 0.0
            restart |= not (answer or expected) or (
                isinstance(message, ReceiverId) and message.set_time + TICK_SLACK < self._set_time
            )
        if isinstance(message, GeodeticPosition | EcefPosition):
            if not restart and message.set_time + TICK_SLACK < self._solution_ticks < 2**32 - TICKS_AN_HOUR:
                restart, self._unnamed_until = True, now + ANSWER_WAIT  # Its 1011 was damaged, or is still to come.
            self._solution_ticks = message.set_time
        elif restart:
            self._solution_ticks = 0
        if isinstance(message, Output):
            self._set_time = message.set_time
        return restart

    def _forget_old_questions(self, now: float) -> None:
        self._questions = [asked for asked in self._questions if now - asked < SECOND_ANSWER_WAIT]
