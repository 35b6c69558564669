"""Finds the epoch of a sentence that has no time, VTG or GSA, from the timed sentences on either side of it.

Between two sentences of one epoch, it belongs to that epoch. Between two epochs it follows its position, unless the
pauses of a live line have shown that it leads. Either way it must be clear which one it is: the only one before the
first pause or after the last, or one of as many as there are epochs in the gap. Otherwise it is left out.

One case can deceive it. If a VTG and the position after it are both lost, the next VTG can be taken for the lost one,
but only at the very end of a file, or of a read from a live line without pauses.
"""

from dataclasses import dataclass, field
from enum import Enum, auto

from ...protocol.nmea.outputs import Gsa, Vtg
from .epoch import Epoch, Key, key_of
from .times import Pace

Untimed = Vtg | Gsa
Placed = list[tuple[Epoch, Untimed]]

MOST_IN_A_GAP = 16
"""Of one key. With more, the receiver has stopped giving times."""
MOST_SILENCES = 64
MAX_KEYS = 32
"""Limits for streams that no receiver sends."""
LEADS_FROM = 2
MOST_EVIDENCE = 3
"""Epochs whose pauses showed a sentence leading, less those that showed it following. One alone may be a hiccup."""


class Order(Enum):
    FOLLOWS = auto()
    UNSURE = auto()
    LEADS = auto()


@dataclass
class _Habit:
    """What has been seen of one key."""

    evidence: int = 0
    came_before: Key | None = None
    """The timed sentence of its own epoch that the last one came before, if any."""

    @property
    def order(self) -> Order:
        if self.evidence >= LEADS_FROM:
            return Order.LEADS
        return Order.UNSURE if self.evidence else Order.FOLLOWS


@dataclass
class _Gap:
    """What has come since one device's last timed sentence."""

    after: Epoch
    silences: list[float] = field(default_factory=list)
    """In seconds. Which of them are pauses is judged later, when the receiver's pace is better known."""
    found: dict[Key, list[tuple[int, Untimed]]] = field(default_factory=dict)
    """Each with the number of silences before it."""

    def before_any_pause(self, key: Key, pause: float) -> list[Untimed]:
        return [each for index, each in self.found[key] if max(self.silences[:index], default=0) <= pause]

    def after_every_pause(self, key: Key, pause: float) -> list[Untimed]:
        return [each for index, each in self.found[key] if max(self.silences[index:], default=0) <= pause]


def device_of(talker: str | None) -> str | None:
    """One receiver may use the talker of each satellite system. Any other talker is another device."""
    return None if talker is None or talker[0] == "G" or talker in ("BD", "QZ") else talker


class UntimedSentences:
    """Each device has a gap of its own, so that a repeater which lags does not misplace the receiver's sentences."""

    def __init__(self, pace: Pace) -> None:
        self._pace = pace
        self._gaps: dict[str | None, _Gap] = {}
        self._leading_device: str | None = None
        """The one that gave the latest time."""
        self._habits: dict[Key, _Habit] = {}
        self._began_with_vtg = False

    @property
    def vtg_seems_to_lead(self) -> bool:
        """Whether one came before the first time and none after the last, and no pause has shown the order."""
        orders = [habit.order for (kind, _), habit in self._habits.items() if kind is Vtg]
        ends_with_vtg = any(kind is Vtg for gap in self._gaps.values() for kind, _ in gap.found)
        return self._began_with_vtg and not ends_with_vtg and Order.FOLLOWS in orders

    def note_silence(self, seconds: float) -> None:
        for gap in self._gaps.values():
            if len(gap.silences) < MOST_SILENCES:
                gap.silences.append(seconds)
            else:
                gap.silences[-1] = max(gap.silences[-1], seconds)

    def add(self, sentence: Untimed) -> None:
        key = key_of(sentence)
        if not self._gaps and isinstance(sentence, Vtg):
            self._began_with_vtg = True
        gap = self._gaps.get(device_of(sentence.talker)) or self._gaps.get(self._leading_device)
        if gap is None or (key not in self._habits and len(self._habits) >= MAX_KEYS):
            return
        self._habits.setdefault(key, _Habit())
        found = gap.found.setdefault(key, [])
        if found:
            index, earlier = found[-1]
            if max(gap.silences[index:], default=0) <= self._pace.pause and _adds_nothing(earlier, sentence):
                return
        if len(found) < MOST_IN_A_GAP:
            found.append((len(gap.silences), sentence))

    def following(self, kind: type) -> Placed:
        """Those that have come straight after their position, without waiting for the next time to bear that out."""
        placed = []
        for gap in self._gaps.values():
            for key in gap.found:
                if key[0] is kind and self._habits[key].order is Order.FOLLOWS:
                    straight_after = gap.before_any_pause(key, self._pace.pause)
                    if len(straight_after) == 1:
                        placed.append((gap.after, straight_after[0]))
        return placed

    def note_timed(self, timed: Key, epoch: Epoch, is_latest: bool) -> Placed:
        """Ends its device's gap, and places what was in it."""
        device = device_of(timed[1])
        gap = self._gaps.get(device)
        if gap or len(self._gaps) < MAX_KEYS:
            self._gaps[device] = _Gap(after=epoch)
        if is_latest:
            self._leading_device = device
        if gap is None:
            return []
        return [placed for key in gap.found for placed in self._place(gap, key, timed, epoch)]

    def _place(self, gap: _Gap, key: Key, timed: Key, next_epoch: Epoch) -> Placed:
        habit = self._habits[key]
        found = [sentence for _, sentence in gap.found[key]]
        if next_epoch is gap.after:
            habit.came_before = timed
            return [(next_epoch, found[0])] if len(found) == 1 else []
        lost_the_start_of_its_epoch = habit.came_before == timed
        habit.came_before = None
        if lost_the_start_of_its_epoch:
            return []

        pause = self._pace.pause
        has_pause = max(gap.silences, default=0) > pause
        before_pauses = gap.before_any_pause(key, pause) if has_pause else []
        after_pauses = gap.after_every_pause(key, pause) if has_pause else []
        if after_pauses == found:
            habit.evidence = min(MOST_EVIDENCE, habit.evidence + 1)
        elif before_pauses == found or habit.order is Order.UNSURE:
            habit.evidence = max(0, habit.evidence - 1)

        none_is_missing = len(found) == self._pace.steps_between(gap.after.moment, next_epoch.moment)
        if habit.order is Order.FOLLOWS and (len(before_pauses) == 1 or none_is_missing):
            return [(gap.after, found[0])]
        if habit.order is Order.LEADS and (len(after_pauses) == 1 or none_is_missing):
            return [(next_epoch, found[-1])]
        return []


def _adds_nothing(earlier: Untimed, later: Untimed) -> bool:
    """There is a GSA for each system, and only their mode matters here."""
    if isinstance(earlier, Gsa) and isinstance(later, Gsa):
        return True
    return earlier == later
