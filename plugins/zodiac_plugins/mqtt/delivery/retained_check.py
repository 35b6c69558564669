"""Asks the broker which fix it has retained, by subscribing for a moment. There are two occasions.

- The newest entry from an earlier run is to be retained. The file cannot know what has been delivered since it was
  last written: the disk may have been full, or a live fix may have passed the backlog.
- A receiver has sent nothing since an earlier connection. The broker may have restarted without its store.

The gateway's own status topic, which is sure to hold something, shows whether the broker lets us read at all.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf

from zodiac_gateway.toolkit import Entry, Outbox

from .broker_interface import EntryForm
from .messages import Durable, EndOfQuestion, Outgoing, Question, Restored

PATIENCE = 3.0
"""Seconds for an answer, after which the broker counts as not saying."""


@dataclass
class _Case:
    """One topic that is being asked about."""

    first: Durable | Restored
    behind: list[Durable] = field(default_factory=list)
    """Later entries of the same key, which must not overtake it."""
    retained: bytes = b""
    decide_at: float = inf


class RetainedCheck:
    """One connection's questions. Every entry that it holds back comes out in `released`, and in order."""

    def __init__(
        self,
        outbox: Outbox,
        form: EntryForm,
        status_topic: str | None,
        retain_if_unknown: bool,
        ask: Callable[[Outgoing], None] | None,
    ) -> None:
        """`ask` queues a message behind the states that are due. Without it, nothing is asked."""
        self.released: deque[Durable | Restored] = deque()
        self._outbox = outbox
        self._form = form
        self._status_topic = status_topic
        self._retain_if_unknown = retain_if_unknown
        self._ask = ask
        self._cases: dict[str, _Case] = {}
        self._may_read: bool | None = None
        """None until the status topic has been asked about."""

    def holds_back(self, message: Durable) -> bool:
        entry = message.entry
        case = self._cases.get(message.topic)
        if case:
            case.behind.append(message)
            self.release_if_decided(message.topic, -inf)
            return True
        if self._outbox.is_latest(entry) and self._outbox.age(entry) is None:
            self._open(message)
            return True
        return False

    def check_delivered(self, entry: Entry) -> None:
        """Has it sent again, unless the broker still holds it."""
        if self._outbox.is_latest(entry):
            self._open(Restored(self._form.topic_of(entry), entry))

    def note_asked(self, question: Question, now: float) -> None:
        if question.topic in self._cases:
            self._cases[question.topic].decide_at = now + PATIENCE

    def note_message(self, topic: str, payload: bytes) -> None:
        if topic == self._status_topic:
            self._may_read = True
        elif topic in self._cases:
            self._cases[topic].retained = payload

    def note_ended(self, end: EndOfQuestion) -> None:
        self.release_if_decided(end.topic, inf)

    def review(self, now: float) -> None:
        for topic in list(self._cases):
            self.release_if_decided(topic, now)

    def release_if_decided(self, topic: str, now: float) -> None:
        case = self._cases.get(topic)
        if case and (now >= case.decide_at or not self._outbox.is_latest(case.first.entry)):
            self._release(self._cases.pop(topic))

    def _open(self, message: Durable | Restored) -> None:
        if not self._ask:
            self._release(_Case(message))
            return
        if self._may_read is None and self._status_topic:
            self._may_read = False
            self._ask(Question(self._status_topic))
        self._cases[message.topic] = _Case(message)
        self._ask(Question(message.topic))

    def _release(self, case: _Case) -> None:
        entry = case.first.entry
        ours = self._form.time_of(entry.payload)
        theirs = self._form.time_of(case.retained)
        surely_holds_none = self._may_read and not case.retained
        if isinstance(case.first, Restored):
            # In doubt it is not sent again, since the receiver may have moved to another gateway.
            if surely_holds_none or -inf < theirs < ours:
                self.released.append(case.first)
        elif theirs > -inf:
            self.released.append(Durable(case.first.topic, entry, may_retain=theirs <= ours))
        else:
            self.released.append(Durable(case.first.topic, entry, surely_holds_none or self._retain_if_unknown))
        self.released += case.behind
