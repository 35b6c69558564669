"""What has been written and not yet confirmed, and whether the line has room for more. No I/O.

Bytes that have left us may still queue in the kernel, a modem or a proxy, and a fix would wait behind them. So what can
wait is written only within an allowance, which grows while answers come promptly and shrinks when they slow down. QoS 0
has no answers of its own: it is confirmed by the answer to anything written after it, if need be a ping.
"""

from collections import deque
from math import inf
from typing import NamedTuple

from .broker_interface import OutgoingMessage

LEAST_ALLOWANCE, MOST_ALLOWANCE = 1500, 2_000_000
PROMPT = 0.5
"""Seconds beyond the quickest answer so far."""


class Sent(NamedTuple):
    message: OutgoingMessage
    at: float
    end: int
    """How many bytes had been written, with it."""


class InFlight:
    def __init__(self) -> None:
        self.awaiting: dict[int, Sent] = {}
        self.unanswered: deque[Sent] = deque()
        self.needs_ping = False
        self._ping: tuple[int, float, int] | None = None
        self._written = self._confirmed = self._covered = 0
        self._allowance, self._quickest, self._was_short = LEAST_ALLOWANCE, inf, False

    def __bool__(self) -> bool:
        return bool(self.awaiting or self.unanswered)

    def add(self, message: OutgoingMessage, size: int, now: float, token: int | None) -> None:
        self._written += size
        if token is None:
            self.unanswered.append(Sent(message, now, self._written))
        else:
            self.awaiting[token], self._covered = Sent(message, now, self._written), self._written

    def wants_ping(self) -> bool:
        return self.needs_ping and not self._ping and self._covered < self._written

    def add_ping(self, token: int, now: float) -> None:
        self._ping, self._covered, self.needs_ping = (token, now, self._written), self._written, False

    def has_room_to_spare(self, now: float) -> bool:
        if self._written - self._confirmed >= self._allowance:
            self._was_short = self.needs_ping = True
            return False
        return self.waited(now) <= self._quickest + 2 * PROMPT

    def waited(self, now: float) -> float:
        """For the oldest answer that is due."""
        oldest = next(iter(self.awaiting.values())).at if self.awaiting else now
        return now - min(oldest, self._ping[1] if self._ping else now)

    def answer(self, token: int, now: float) -> tuple[OutgoingMessage | None, list[OutgoingMessage]]:
        """The message that it answers, and those without an answer of their own that it confirms."""
        message = None
        if sent := self.awaiting.pop(token, None):
            message, at, end = sent
        elif self._ping and self._ping[0] == token:
            _, at, end = self._ping
        else:
            return None, []
        if self._ping and self._ping[2] <= end - (message is not None):
            self._ping = None
        self._adjust(now - at, max(0, end - self._confirmed))
        self._confirmed, confirmed = max(self._confirmed, end), []
        while self.unanswered and self.unanswered[0].end <= end:
            confirmed.append(self.unanswered.popleft().message)
        return message, confirmed

    def unconfirmed(self) -> list[Sent]:
        return sorted([*self.awaiting.values(), *self.unanswered], key=lambda sent: sent.end)

    def _adjust(self, delay: float, size: int) -> None:
        self._quickest = min(self._quickest, delay)
        if delay > self._quickest + PROMPT:
            self._allowance = max(LEAST_ALLOWANCE, self._allowance - size // 2)
        elif self._was_short:
            self._allowance = min(MOST_ALLOWANCE, self._allowance + size)
        self._was_short &= self._confirmed + size < self._written
