"""When a message arrives, compared with the moment that it names.

A receiver makes 1108 about 0.49 s before the pulse, and the solution some 40 ticks of 10 ms after that. Each then waits
for the line to be free, and takes ten bits a byte to cross it.
"""

from collections import deque

from .clock import Clock

MARK_LEAD = 0.45 + 40 / 960
"""1108 has 40 bytes, and arrives 0.45 s before its pulse at 9600 baud."""
USUAL_SOLUTION_TICKS = 40
MOST_QUEUED = 0.3
MOST_LATE = 0.25
REMEMBERED = 8


class SerialDelay:
    def __init__(self) -> None:
        self.baud = 9600
        self.solution_ticks = USUAL_SOLUTION_TICKS
        self._made = self._sent = self._queued = 0.0

    def note_frame(self, ticks: int, size: int) -> None:
        made = ticks / 100
        self._queued = self._sent - made if self._made <= made < self._sent else 0.0
        self._made, self._sent = made, made + self._queued + 10 * size / self.baud

    def mark_delay(self) -> float | None:
        """From the moment named by the frame just noted, to its arrival. None if it queued too long to be sure."""
        return None if self._queued > MOST_QUEUED else self._sent - self._made - MARK_LEAD

    def solution_delay(self) -> float | None:
        return None if (delay := self.mark_delay()) is None else delay + 1 + self.solution_ticks / 100


class Punctuality:
    """A stall in the host or the network can only make a message late, so the quickest recent one is the measure."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._lags: deque[float] = deque(maxlen=REMEMBERED)

    def is_on_time(self, true_time: float) -> bool:
        self._lags.append(lag := self._clock.monotonic() - true_time)
        return lag - min(self._lags) <= MOST_LATE
