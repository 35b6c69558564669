"""The times of day that sentences give, and the step from one epoch to the next."""

from collections import deque
from statistics import median_high, median_low
from typing import NamedTuple

from ...gnss.gpstime import DAY_SECONDS

FINEST_UNIT = 0.01
"""Seconds. One receiver's sentences may differ in the digits beyond this."""
STEPS_REMEMBERED = 5
"""Their median is the receiver's step, which two lost epochs among them do not change."""
PAUSE = 0.3
SHORTEST_PAUSE = 0.03
"""Seconds. Between these, half of a line's usual longest silence separates epochs. USB makes silences of 16 ms."""


class Moment(NamedTuple):
    seconds: float
    """Into the day. In a leap second they are 86,400 or more."""
    unit: float
    """What its last digit is worth."""

    @classmethod
    def read(cls, text: str) -> "Moment":
        """From HH:MM:SS, perhaps with a fraction."""
        decimals = len(text.partition(".")[2])
        return cls(int(text[:2]) * 3600 + int(text[3:5]) * 60 + float(text[6:]), max(FINEST_UNIT, 10.0**-decimals))

    def since(self, earlier: "Moment") -> float:
        """Negative if it is not the later one. Midnight may lie between them."""
        elapsed = self.seconds - earlier.seconds
        if elapsed < -DAY_SECONDS / 2:
            return elapsed + max(DAY_SECONDS, int(earlier.seconds) + 1)
        if elapsed > DAY_SECONDS / 2:
            return elapsed - max(DAY_SECONDS, int(self.seconds) + 1)
        return elapsed

    def may_equal(self, other: "Moment", step: float) -> bool:
        """Whether they may be one time, given to different numbers of decimals. It must not fit two epochs."""
        if self.seconds == other.seconds:
            return True
        unit = max(self.unit, other.unit)
        if unit > step * 1.1 or int(self.seconds) != int(other.seconds):
            return False
        return abs(self.seconds - other.seconds) < 0.99 * unit


class Pace:
    """Learns the seconds from one epoch to the next, and how long the line is quiet between them."""

    def __init__(self, is_steady: bool) -> None:
        """A router's pace is not steady: it reports at each turn, skips when parked, and sends stored reports late."""
        self.is_steady = is_steady
        self.step = 1.0
        self.pause = SHORTEST_PAUSE
        """The seconds of a silence that separates two epochs."""
        self._steps: deque[float] = deque(maxlen=STEPS_REMEMBERED)
        self._longest_silences: deque[float] = deque([0.0], maxlen=STEPS_REMEMBERED)
        """One for each step."""

    def note_silence(self, seconds: float) -> None:
        self._longest_silences[-1] = max(self._longest_silences[-1], seconds)

    def note(self, elapsed: float) -> None:
        self._steps.append(elapsed)
        self.step = max(FINEST_UNIT, median_low(self._steps))
        self.pause = max(SHORTEST_PAUSE, min(PAUSE, self.step / 3, median_high(self._longest_silences) / 2))
        self._longest_silences.append(0.0)

    def steps_between(self, earlier: Moment | None, later: Moment | None) -> int:
        """One, where nothing tells."""
        if earlier is None or later is None:
            return 1
        elapsed = later.since(earlier)
        if elapsed and not self.is_steady:
            return 1
        if elapsed <= 0:
            return 0
        return max(1, round(elapsed / self.step))
