"""Commands that wait their turn for one receiver, and then for their answers."""

from collections import Counter, deque
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from msgspec.structs import replace

from ..errors import CommandError
from ..protocol.binary.base import Input
from ..protocol.binary.control import Ack, Addressed, Log, Nak, Query, RawMessage
from ..protocol.binary.corrections import RtcmData
from ..protocol.binary.frame import ANSWER_ME
from ..protocol.binary.operation import Restart, SelfTest, SetProtocol, SetSerial
from ..protocol.message import Message
from ..protocol.nmea.inputs import Ibit, Ilog, SentenceQuery

MAX_WAITING = 100
ANSWER_WAIT = 3.0
SELF_TEST_WAIT = 15.0
RATE_MARGIN = 0.004
"""Added to each rate limit, so that jitter on the way cannot close the gap."""

_UNACKNOWLEDGED = (RtcmData, Restart, SetProtocol, SetSerial)
"""Too frequent to acknowledge, or the line changes before an answer could come."""
_EPHEMERIS = 1041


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


@dataclass(eq=False)
class Job:
    message: Message
    future: Future[Reply] = field(default_factory=Future)
    deadline: float = 0.0
    answered_by: int | str | None = None
    answers: list[Message] = field(default_factory=list)

    def finish(self, outcome: Reply | str) -> None:
        """With the reply, or with why it could not be sent."""
        if self.future.done():  # The caller gave up.
            return
        if isinstance(outcome, str):
            self.future.set_exception(CommandError(outcome))
        else:
            self.future.set_result(outcome)


class CommandQueue:
    """Keeps commands in order, because later ones may depend on earlier ones."""

    def __init__(self) -> None:
        self.waiting: deque[Job] = deque()
        self.unanswered: list[Job] = []
        self._allowed_at: dict[int | str, float] = {}
        self._sequences: Counter[int] = Counter()

    def allowed_at(self, kind: type[Message]) -> float:
        return self._allowed_at.get(kind.ID, 0.0) if kind.MIN_INTERVAL else 0.0

    def encode(self, message: Message, now: float) -> bytes:
        """The bytes to write now. Numbers the message and starts its rate limit."""
        if message.MIN_INTERVAL:
            self._allowed_at[message.id] = now + message.MIN_INTERVAL + RATE_MARGIN
        if not isinstance(message, Input):
            return message.encode()
        numbered = replace(message, sequence=self._sequences[message.ID] % 0x8000)
        self._sequences[message.ID] += 1
        return numbered.encode(0 if isinstance(message, _UNACKNOWLEDGED) else ANSWER_ME)

    def await_answer(self, job: Job, written_at: float) -> None:
        message, job.answered_by = job.message, asks_for(job.message)
        if job.answered_by is None and (isinstance(message, _UNACKNOWLEDGED) or not isinstance(message, Input | Log)):
            job.finish(Reply("sent"))
            return
        job.deadline = written_at + (SELF_TEST_WAIT if isinstance(message, SelfTest | Ibit) else ANSWER_WAIT)
        self.unanswered.append(job)

    def observe(self, message: Message) -> None:
        is_data, id_ = isinstance(message, RawMessage) or not isinstance(message, Addressed), message.id
        for job in [job for job in self.unanswered if job.answered_by == id_ or not is_data]:
            if is_data:
                job.answers.append(message)
                if message.id != _EPHEMERIS or len(job.answers) >= 32:  # That one comes once for each satellite.
                    self._settle(job, Reply("answered", tuple(job.answers)))
            elif isinstance(message, Nak) and message.id == job.message.id:
                self._settle(job, Reply("refused", (message,)))
                return
            elif isinstance(message, Ack) and message.id == job.message.id and job.answered_by is None:
                self._settle(job, Reply("acknowledged", (message,)))
                return

    def expire(self, now: float) -> None:
        for job in [job for job in self.unanswered if job.deadline <= now]:
            silence = Reply("sent" if job.answered_by is None else "unanswered")
            self._settle(job, Reply("answered", tuple(job.answers)) if job.answers else silence)

    def abandon(self, reason: str) -> None:
        while self.waiting:
            self.waiting.popleft().finish(reason)
        self.expire(float("inf"))

    def _settle(self, job: Job, reply: Reply) -> None:
        self.unanswered.remove(job)
        job.finish(reply)
