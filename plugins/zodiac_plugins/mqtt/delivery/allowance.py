"""How many bytes may be on the line at once.

Bytes that have left us may still queue in the kernel, a modem or a proxy, and a live fix would wait behind them. So the
allowance doubles in each round trip while it is used up and answers come promptly, and halves while they come late.
"""

from math import inf

LEAST_BYTES = 1500
"""One TCP segment. On a line of 2 kB a second, a fix waits less than a second behind that."""
MOST_BYTES = 4_000_000
"""Room for the largest window of fixes, and as many skies."""
PROMPT = 0.5
"""Seconds beyond the bare round trip. A later answer has stood in a queue."""
REMEASURE_AFTER = 10.0
"""Seconds of nothing but late answers, after which it may be the round trip itself that has grown."""
SMOOTHING = 0.1
"""The weight of each answer in `usual_delay`."""


class Allowance:
    """One connection's. It is given the delay of each answer."""

    def __init__(self) -> None:
        self.bytes = LEAST_BYTES
        self.is_used_up = False
        """Its owner sets this. An allowance that is not used shows nothing about the line, and so does not grow."""
        self.round_trip = inf
        """The seconds of the quickest answer since it was last measured."""
        self.usual_delay = 0.0
        self.needs_measuring = False
        """If so, the line should run empty, so that one ping can show the bare round trip."""
        self._late_since = inf

    def for_now(self, waited: float) -> int:
        """`waited` is how long the next answer has been due. A line that has stalled is not filled up."""
        if waited > self.round_trip + 2 * PROMPT:
            return LEAST_BYTES
        return self.bytes

    def note_answer(self, delay: float, confirmed_bytes: int, now: float) -> None:
        self.round_trip = min(self.round_trip, delay)
        self.usual_delay += SMOOTHING * (delay - self.usual_delay)
        if delay > self.round_trip + PROMPT:
            self.bytes = max(LEAST_BYTES, self.bytes - confirmed_bytes // 2)
            self._late_since = min(self._late_since, now)
            self.needs_measuring = now - self._late_since > REMEASURE_AFTER
            return
        self._late_since = inf
        self.needs_measuring = False
        if self.is_used_up:
            self.bytes = min(MOST_BYTES, self.bytes + confirmed_bytes)

    def start_measuring(self) -> None:
        """The line is empty, and the next answer is that to a ping."""
        self.round_trip = inf
        self.needs_measuring = False
