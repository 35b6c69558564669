"""Commands that wait their turn for one receiver, and then for their answers."""

from collections import Counter, deque
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from msgspec.structs import replace

from ..errors import CommandError
from ..protocol.binary.aiding import RawEphemeris
from ..protocol.binary.base import Input
from ..protocol.binary.control import Ack, Log, Nak, Query
from ..protocol.binary.corrections import RtcmData
from ..protocol.binary.frame import ANSWER_ME
from ..protocol.binary.operation import Restart, SelfTest, SetProtocol, SetSerial
from ..protocol.message import Message
from ..protocol.nmea.inputs import Ibit, Ilog, SentenceQuery
from .line import NEVER

ANSWER_WAIT_SECONDS = 3.0
SELF_TEST_WAIT_SECONDS = 15.0
"""How long an answer is waited for, from when the command has left. A self-test has to run first."""
RATE_MARGIN_SECONDS = 0.004
"""Added to each rate limit, so that jitter on the way cannot close the gap."""
SEQUENCE_NUMBERS = 0x8000
"""They run from 0 to 32767, and then start again."""
GPS_SATELLITES = 32
"""A query for ephemerides is answered once for each satellite that the receiver has one for."""

_UNACKNOWLEDGED = (RtcmData, Restart, SetProtocol, SetSerial)
"""Too frequent to acknowledge, or the line changes before an answer could come."""


class Reply(NamedTuple):
    """What came of a command."""

    status: Literal["answered", "acknowledged", "sent", "refused", "unanswered"]
    """`sent`: no acknowledgement came, which is normal. `unanswered`: a query got no answer."""
    messages: tuple[Message, ...] = ()


def asks_for(command: Message) -> int | str | None:
    """The ID of the message that answers a command, if one does."""
    match command:
        case Query(message=subject) | Log(message=subject, interval=0):
            return subject
        case SentenceQuery(sentence=sentence) | Ilog(sentence=sentence, interval=0):
            return sentence
        case SelfTest():
            return 1100
        case Ibit():
            return "BIT"
    return None


def _asks_for_acknowledgement(command: Message) -> bool:
    return isinstance(command, Input | Log) and not isinstance(command, _UNACKNOWLEDGED)


@dataclass(eq=False)
class Job:
    """One command, from when it is queued until its future is done. The caller may cancel that at any time."""

    message: Message
    future: Future[Reply] = field(default_factory=Future)
    deadline: float = NEVER
    answered_by: int | str | None = None
    """The ID of the message that it waits for; None if an acknowledgement will do."""
    answers: list[Message] = field(default_factory=list)

    def finish(self, reply: Reply) -> None:
        if not self.future.done():
            self.future.set_result(reply)

    def fail(self, reason: str) -> None:
        """It could not be sent."""
        if not self.future.done():
            self.future.set_exception(CommandError(reason))

    def reply_so_far(self) -> Reply:
        if self.answers:
            return Reply("answered", tuple(self.answers))
        if self.answered_by is None:
            return Reply("sent")
        return Reply("unanswered")


class CommandQueue:
    """Keeps commands in order, because later ones may depend on earlier ones.

    A job is in `waiting` until it is written, and then in `unanswered` if anything may come of it.
    """

    def __init__(self) -> None:
        self.waiting: deque[Job] = deque()
        self.unanswered: list[Job] = []
        self._allowed_at: dict[int | str, float] = {}
        self._sequences: Counter[int] = Counter()

    def allowed_at(self, kind: type[Message]) -> float:
        """When the receiver's rate limit lets the next of this kind go."""
        if not kind.MIN_INTERVAL:
            return 0.0
        return self._allowed_at.get(kind.ID, 0.0)

    def encode(self, message: Message, now: float) -> bytes:
        """The bytes to write now. Numbers the message and starts its rate limit."""
        if message.MIN_INTERVAL:
            self._allowed_at[message.id] = now + message.MIN_INTERVAL + RATE_MARGIN_SECONDS
        if not isinstance(message, Input):
            return message.encode()
        numbered = replace(message, sequence=self._sequences[message.ID] % SEQUENCE_NUMBERS)
        self._sequences[message.ID] += 1
        return numbered.encode(ANSWER_ME if _asks_for_acknowledgement(message) else 0)

    def await_answer(self, job: Job, left_at: float) -> None:
        job.answered_by = asks_for(job.message)
        if job.answered_by is None and not _asks_for_acknowledgement(job.message):
            job.finish(Reply("sent"))
            return
        if isinstance(job.message, SelfTest | Ibit):
            job.deadline = left_at + SELF_TEST_WAIT_SECONDS
        else:
            job.deadline = left_at + ANSWER_WAIT_SECONDS
        self.unanswered.append(job)

    def observe(self, message: Message) -> None:
        """Takes each message from the receiver."""
        if isinstance(message, Ack | Nak):
            self._observe_acknowledgement(message)
        else:
            self._observe_data(message)

    def next_deadline(self) -> float:
        return min((job.deadline for job in self.unanswered), default=NEVER)

    def expire(self, now: float) -> None:
        overdue = [job for job in self.unanswered if job.deadline <= now]
        for job in overdue:
            self._settle(job, job.reply_so_far())

    def abandon(self, reason: str) -> None:
        while self.waiting:
            self.waiting.popleft().fail(reason)
        self.expire(NEVER)

    def _observe_acknowledgement(self, acknowledgement: Ack | Nak) -> None:
        """It settles the oldest command of its kind, except that an accepted query goes on waiting for its data."""
        for job in self.unanswered:
            if job.message.id != acknowledgement.id:
                continue
            if isinstance(acknowledgement, Nak):
                self._settle(job, Reply("refused", (acknowledgement,)))
                return
            if job.answered_by is None:
                self._settle(job, Reply("acknowledged", (acknowledgement,)))
                return

    def _observe_data(self, message: Message) -> None:
        """It answers every command that asked for it."""
        asking = [job for job in self.unanswered if job.answered_by == message.id]
        for job in asking:
            job.answers.append(message)
            if message.id != RawEphemeris.ID or len(job.answers) >= GPS_SATELLITES:
                self._settle(job, job.reply_so_far())

    def _settle(self, job: Job, reply: Reply) -> None:
        self.unanswered.remove(job)
        job.finish(reply)
