"""Learns which sentences a receiver sends, and how often, so that a fix waits for those and no others."""

from collections import deque
from dataclasses import dataclass, field

Key = tuple[type, str | None]
"""A kind of sentence, and its talker."""

PATIENCE = 5
"""For how many epochs a sentence that has stopped coming is still awaited."""
PATIENCE_IF_IRREGULAR = 12
MAX_KEYS = 64


@dataclass
class _Rhythm:
    last: int
    gaps: deque[int] = field(default_factory=lambda: deque(maxlen=8))

    def is_due(self, epoch: int, per_second: int) -> bool:
        since, gaps = epoch - self.last, list(self.gaps)
        if len(gaps) >= 3 and 1 < gaps[-1] == gaps[-2] == gaps[-3]:
            return since % gaps[-1] == 0 and since <= 3 * gaps[-1]
        steady = max(gaps, default=1) == 1
        return since <= max(PATIENCE if steady else PATIENCE_IF_IRREGULAR, per_second) or since in gaps


class SentenceSchedule:
    def __init__(self) -> None:
        self._habits: dict[Key, _Rhythm] = {}

    def note(self, key: Key, epoch: int) -> None:
        if (habit := self._habits.get(key)) is None:
            if len(self._habits) < MAX_KEYS:
                self._habits[key] = _Rhythm(epoch)
        elif epoch > habit.last:
            habit.gaps.append(epoch - habit.last)
            habit.last = epoch

    def expected(self, epoch: int, per_second: int) -> set[Key]:
        return {key for key, habit in self._habits.items() if habit.is_due(epoch, per_second)}
