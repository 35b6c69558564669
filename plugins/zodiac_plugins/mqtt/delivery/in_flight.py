"""What has been written to one connection, and is not yet confirmed.

A message is *on the line* until the broker answers it or anything written after it. That is all the confirmation that
QoS 0 gets, if need be from a ping. A QoS 1 message also holds a place in the window, until its own answer.
"""

from collections import deque
from enum import IntEnum

from msgspec import Struct

from .allowance import Allowance
from .messages import Outgoing

PING_BYTES = 2


class Kind(IntEnum):
    """The kinds of traffic that share a connection."""

    FIXES = 0  # All that goes through the outbox.
    STATES = 1  # With subscriptions and replies.
    QOS_0 = 2


class Sent(Struct, gc=False):
    message: Outgoing | None
    """None for a ping."""
    kind: Kind
    size: int
    at: float
    token: int
    """0 if it gets no answer of its own."""
    holds_place: bool = False
    is_on_line: bool = True


class InFlight:
    """Its counts are always those of the messages that it holds."""

    def __init__(self) -> None:
        self.allowance = Allowance()
        self.places_taken = 0
        """In the window."""
        self.bytes_on_line = 0
        self.bytes_by_kind = [0] * len(Kind)
        self._on_line: deque[Sent] = deque()
        self._awaiting: dict[int, Sent] = {}
        """By token, oldest first."""
        self._answers_on_line: deque[Sent] = deque()
        """Those on the line that get an answer."""

    def __len__(self) -> int:
        """How many answers are awaited."""
        return len(self._awaiting)

    @property
    def is_empty(self) -> bool:
        return not (self._on_line or self._awaiting)

    @property
    def needs_ping(self) -> bool:
        """Whether the last thing written would otherwise stay unconfirmed."""
        return bool(self._on_line) and not self._on_line[-1].token

    def bytes_allowed(self, now: float) -> int:
        waited = now - self._answers_on_line[0].at if self._answers_on_line else 0.0
        return self.allowance.for_now(waited)

    def waited(self, now: float) -> float:
        """For the oldest answer that is due."""
        oldest = next(iter(self._awaiting.values()), None)
        return now - oldest.at if oldest else 0.0

    def add(self, sent: Sent) -> None:
        self._on_line.append(sent)
        self.bytes_on_line += sent.size
        self.bytes_by_kind[sent.kind] += sent.size
        if sent.token:
            self._awaiting[sent.token] = sent
            self._answers_on_line.append(sent)
        if sent.holds_place:
            self.places_taken += 1

    def add_ping(self, token: int, now: float) -> None:
        self.add(Sent(None, Kind.QOS_0, PING_BYTES, now, token))

    def answer(self, token: int, now: float) -> tuple[Outgoing | None, list[Outgoing]]:
        """The message that it answers, and those without an answer of their own that it confirms."""
        answered = self._awaiting.pop(token, None)
        if answered is None:
            return None, []
        if answered.holds_place:
            self.places_taken -= 1
        confirmed = []
        bytes_before = self.bytes_on_line
        while answered.is_on_line:
            sent = self._on_line.popleft()
            sent.is_on_line = False
            self.bytes_on_line -= sent.size
            self.bytes_by_kind[sent.kind] -= sent.size
            if sent.token:
                self._answers_on_line.popleft()
            elif sent.message:
                confirmed.append(sent.message)
        self.allowance.note_answer(now - answered.at, bytes_before - self.bytes_on_line, now)
        return answered.message, confirmed

    def unconfirmed(self, since: float) -> list[Outgoing]:
        """Of what was written from that time on, oldest first."""
        passed_over = [sent for sent in self._awaiting.values() if not sent.is_on_line]
        return [sent.message for sent in (*passed_over, *self._on_line) if sent.message and sent.at >= since]
