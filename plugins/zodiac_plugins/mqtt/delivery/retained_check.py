"""Asks the broker which fix it has retained, by subscribing for a moment. There are three occasions.

- The newest entry from an earlier run is to be retained. The file cannot know what has been delivered since it was
  last written: the disk may have been full, or a live fix may have passed the backlog.
- A receiver has sent nothing since an earlier connection. The broker may have restarted without its store.
- Gateways share their receivers, and another may have had this one since we last retained a fix of it. A live
  fix needs no question. That matters in a takeover: NATS stores each subscription before it reads on.

The gateway's own status topic, which is sure to hold something, shows whether the broker lets us read at all.
"""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf

from zodiac_gateway.toolkit import Entry, Outbox

from .broker_interface import EntryForm, Ownership
from .messages import Durable, EndOfQuestion, Outgoing, Question, Restored

PATIENCE = 3.0
"""Seconds for an answer, after which the broker counts as not saying."""
FUTURE_SECONDS = 60.0
"""With several gateways, a fix that is further ahead of our clock has a wrong time, and must not shut out others."""

LIVE_SECONDS = 3.0
"""A fix that was read within this time of its own was no stored one, so no gateway had a newer one then."""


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
        ownership: Ownership | None,
        ask: Callable[[Outgoing], None] | None,
    ) -> None:
        """`ask` queues a message behind the states that are due. Without it, nothing is asked."""
        self.released: deque[Durable | Restored] = deque()
        self._outbox = outbox
        self._form = form
        self._status_topic = status_topic
        self._retain_if_unknown = retain_if_unknown
        self._ownership = ownership
        self._sure_keys: set[str] = set()
        """With `ownership`: those whose retained message is known to be ours."""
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
        if not (self._outbox.is_latest(entry) and self._is_in_doubt(entry)):
            return False
        if self._is_live_and_ours(entry):
            self._release(_Case(message))
        else:
            self._open(message)
        return True

    def doubt(self, key: str) -> None:
        self._sure_keys.discard(key)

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
        if not case:
            return
        # A newer entry of ours settles the matter, unless other gateways publish there too.
        is_moot = not self._ownership and not self._outbox.is_latest(case.first.entry)
        if now >= case.decide_at or is_moot:
            self._release(self._cases.pop(topic))

    def _is_in_doubt(self, entry: Entry) -> bool:
        if self._ownership:
            return entry.key not in self._sure_keys
        return self._outbox.age(entry) is None

    def _is_live_and_ours(self, entry: Entry) -> bool:
        age = self._outbox.age(entry)
        if age is None or not (self._ownership and self._ownership.speaks_for_key(entry.key)):
            return False
        read_at = time.time() - age
        return abs(read_at - self._form.time_of(entry.payload)) < LIVE_SECONDS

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
        theirs = self._form.time_of(case.retained)
        surely_holds_none = bool(self._may_read) and not case.retained
        durables = case.behind
        if isinstance(case.first, Durable):
            durables = [case.first, *durables]
        elif surely_holds_none or self._is_newer(case.first.entry, theirs):
            self.released.append(case.first)
        for message in durables:
            entry = message.entry
            if self._ownership:
                may_retain = self._may_retain_shared(self._ownership, entry, theirs)
            elif message is not case.first:
                may_retain = True
            elif theirs > -inf:
                may_retain = theirs <= self._form.time_of(entry.payload)
            else:
                may_retain = surely_holds_none or self._retain_if_unknown
            self.released.append(Durable(message.topic, entry, may_retain))

    def _is_newer(self, entry: Entry, retained: float) -> bool:
        """In doubt it is not, since the receiver may have moved to another gateway."""
        if self._ownership and not self._ownership.speaks_for_key(entry.key):
            return False
        return -inf < retained < self._form.time_of(entry.payload)

    def _may_retain_shared(self, ownership: Ownership, entry: Entry, retained: float) -> bool:
        """`retained` is the time of what the broker holds, if that could be read."""
        retained = _unless_future(retained)
        ours = _unless_future(self._form.time_of(entry.payload))
        is_speaking = ownership.speaks_for_key(entry.key)
        if -inf < ours < max(retained, ownership.newest_time_of(entry.key)):
            return False
        if is_speaking:
            self._sure_keys.add(entry.key)
        # A gateway that keeps quiet may still hold the newest fix, as after a restart. Should the one that speaks get
        # a newer one within this round trip, ours stands until the report after that.
        return is_speaking or (ours > -inf and retained > -inf)


def _unless_future(unix_time: float) -> float:
    return -inf if unix_time > time.time() + FUTURE_SECONDS else unix_time
