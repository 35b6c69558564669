"""Tells a receiver that has lost its fix from a second talker that never had one."""

from collections import Counter

from .epoch import Key

MOST_USUAL = 5
"""Sentences between two positions. More than this were an outage, and not a faster talker."""


class OtherTalkers:
    """A talker without a position is passed over for as long as another keeps giving one.

    Some receivers change their talker when they lose the fix. So it is believed once it has spoken twice as often as it
    did between the last two positions.
    """

    def __init__(self) -> None:
        self._with_position: set[str | None] = set()
        self._voids: Counter[Key] = Counter()
        """Since the latest epoch with a position began."""
        self._usual_voids: Counter[Key] = Counter()

    def note_position(self, talker: str | None, begins_epoch: bool) -> None:
        if begins_epoch:
            self._usual_voids = self._voids
            self._voids = Counter()
            self._with_position = set()
        self._with_position.add(talker)

    def passes_over(self, void: Key) -> bool:
        _, talker = void
        if not self._with_position or talker in self._with_position:
            return False
        self._voids[void] += 1
        return self._voids[void] <= 2 * min(self._usual_voids[void], MOST_USUAL) + 1
