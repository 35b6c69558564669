"""The QoS 0 messages that wait for room on the line."""

from collections import deque
from collections.abc import Callable
from math import inf

from msgspec.structs import replace

from .broker_interface import Reporter
from .messages import Transient

LIMIT = 5000
"""Messages: about a second of every topic from a thousand receivers."""
LIFE = 2.0
"""Seconds. By then a newer one of its kind has come."""
LIFE_AT_START = 10.0
"""Seconds for those that waited for the first connection, since all states go out at the same time."""


class Transients:
    """A queue from which each message is either taken or counted as dropped."""

    def __init__(self, reporter: Reporter, bottleneck: Callable[[], str]) -> None:
        self._reporter = reporter
        self._bottleneck = bottleneck
        self._waiting: deque[Transient] = deque()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, message: Transient) -> None:
        if len(self._waiting) < LIMIT:
            self._waiting.append(message)
        else:
            self._count_drop()

    def take(self, now: float) -> Transient | None:
        self.drop_expired(now)
        return self._waiting.popleft() if self._waiting else None

    def drop_expired(self, now: float) -> None:
        while self._waiting and self._waiting[0].expires < now:
            self._waiting.popleft()
            self._count_drop()

    def start_ageing(self, now: float) -> None:
        self._waiting = deque(replace(message, expires=now + LIFE_AT_START) for message in self._waiting)

    def drop_all(self) -> None:
        """For want of a connection, which is a problem already."""
        self._reporter.count("transient_dropped", len(self._waiting))
        self._waiting.clear()

    def _count_drop(self) -> None:
        self._reporter.count_drop("transient_dropped", f"dropping QoS 0 messages: {self._bottleneck()}")


def expiry(now: float, can_be_late: bool) -> float:
    return inf if can_be_late else now + LIFE
