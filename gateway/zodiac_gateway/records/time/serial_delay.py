"""When a message arrives, compared with the moment that it names.

A receiver makes 1108 about 0.49 s before the pulse, and the solution some 40 ticks of 10 ms after that. Each then waits
for the line to be free, and takes ten bits a byte to cross it.
"""

from .ticks import TICKS_PER_SECOND

BITS_PER_BYTE = 10
"""With the start bit and the stop bit."""
MARK_LEAD_SECONDS = 0.45 + 40 / 960
"""1108 has 40 bytes, and arrives 0.45 s before its pulse at 9600 baud."""
USUAL_SOLUTION_TICKS = 40
MAX_QUEUED_SECONDS = 0.3
"""A message that waited longer for the line gives no clock sample, since the wait is only reckoned."""


class SerialDelay:
    """Follows the receiver's transmit queue. It must be told of every frame, and answers for the latest."""

    def __init__(self) -> None:
        self.baud = 9600
        self.solution_ticks = USUAL_SOLUTION_TICKS
        """How long after 1108 the solution is made."""
        self._made_at = 0.0
        self._sent_at = 0.0
        """When its last byte left. Both are in seconds on the receiver's clock."""
        self._queued_seconds = 0.0

    def note_frame(self, ticks: int, size: int) -> None:
        made_at = ticks / TICKS_PER_SECOND
        line_was_busy = self._made_at <= made_at < self._sent_at
        self._queued_seconds = self._sent_at - made_at if line_was_busy else 0.0
        self._made_at = made_at
        self._sent_at = made_at + self._queued_seconds + BITS_PER_BYTE * size / self.baud

    def mark_delay(self) -> float | None:
        """Seconds from the pulse that a 1108 names to its arrival. None if it queued too long to be sure."""
        if self._queued_seconds > MAX_QUEUED_SECONDS:
            return None
        return self._sent_at - self._made_at - MARK_LEAD_SECONDS

    def solution_delay(self) -> float | None:
        """The same for a position, which names the second before the pulse of the 1108 that it follows."""
        delay = self.mark_delay()
        if delay is None:
            return None
        return delay + 1 + self.solution_ticks / TICKS_PER_SECOND
