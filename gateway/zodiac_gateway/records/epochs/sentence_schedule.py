"""Learns which sentences a receiver sends, and how often, so that a fix waits for those and no others."""

from collections import deque
from dataclasses import dataclass, field
from math import gcd

from .epoch import Key

PATIENCE = 5
"""Epochs for which a sentence that has stopped coming is still awaited, at least."""
MISSED_TURNS = 3
"""The same, counted in a slower sentence's own turns."""
GAPS_REMEMBERED = 8
MAX_KEYS = 64
"""A receiver has a dozen. The limit is for a stream of made-up talkers."""


@dataclass
class _Rhythm:
    last: int
    gaps: deque[int] = field(default_factory=lambda: deque(maxlen=GAPS_REMEMBERED))
    period: int = 1
    """In epochs. It divides every gap, so a lost sentence does not change it, and an irregular one is always due."""
    patience: int = PATIENCE
    comes_late: bool = False
    """Whether the last one came after the next epoch had begun."""


class SentenceSchedule:
    """Epochs are counted by their `number`."""

    def __init__(self) -> None:
        self._rhythms: dict[Key, _Rhythm] = {}

    def note(self, key: Key, epoch: int, is_late: bool = False) -> None:
        rhythm = self._rhythms.get(key)
        if rhythm is None:
            if len(self._rhythms) < MAX_KEYS:
                self._rhythms[key] = _Rhythm(last=epoch, comes_late=is_late)
        elif epoch > rhythm.last:
            rhythm.gaps.append(epoch - rhythm.last)
            rhythm.last = epoch
            rhythm.comes_late = is_late
            rhythm.patience = max(PATIENCE, MISSED_TURNS * min(rhythm.gaps))
            if len(rhythm.gaps) > 1 or rhythm.gaps[0] > MISSED_TURNS:  # One short gap alone may be a loss.
                rhythm.period = gcd(*rhythm.gaps)

    def expected(self, epoch: int, previous_epoch: int, per_second: int) -> set[Key]:
        """Patience lasts a second at least, since many fast receivers send some sentences only that often."""
        return {
            key
            for key, rhythm in self._rhythms.items()
            if (epoch - rhythm.last) % rhythm.period == 0
            and previous_epoch - rhythm.last < max(rhythm.patience, per_second)
        }

    def knows(self, key: Key) -> bool:
        return key in self._rhythms

    def may_come_late(self, key: Key, epoch: int) -> bool:
        """Some receivers finish one epoch after starting the next."""
        rhythm = self._rhythms.get(key)
        return rhythm is not None and rhythm.comes_late and rhythm.last < epoch
