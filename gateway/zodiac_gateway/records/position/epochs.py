"""Sorts NMEA sentences into epochs, and says when one is whole.

NMEA marks neither the start nor the end of an epoch. A sentence with a position names its epoch by the time. VTG and
GSA have no time: they join the epoch under way, unless that has one like them already, in which case they open the
next. GST and ZDA join the epoch of their time, and never open or close one. An epoch is whole when it holds what this
receiver usually sends, leaving aside what would add nothing; otherwise it goes out when the next one starts.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import TypeVar, cast

from ...gnss.gpstime import DAY_SECONDS
from ...protocol.nmea.others import Gll, Gns, Gst, Zda
from ...protocol.nmea.outputs import Gga, Gsa, Rmc, Vtg
from ...protocol.nmea.sentence import Sentence
from ..diagnostics import Diagnostics
from .nmea_validity import Position, validity_of
from .sentence_schedule import Key, SentenceSchedule

REMEMBERED_EPOCHS = 4
MAX_SENTENCES = 64
"""Of one epoch."""
SAME_TIME = 0.0099
SETTLED_ORDER = 14
"""After this many epochs in which VTG came first, one that comes later is taken for the next epoch's."""

Kind = TypeVar("Kind", bound=Sentence)


def clock_of(text: str | None) -> float | None:
    """Seconds into the day."""
    return None if text is None else int(text[:2]) * 3600 + int(text[3:5]) * 60 + float(text[6:])


def _rank(talker: str | None) -> tuple[int, str]:
    """The combined solution first, then that of GPS."""
    return {"GN": 0, None: 1}.get(talker, 2), talker or ""


@dataclass(eq=False)
class Epoch:
    number: int
    expected: set[Key]
    clock: float | None = None
    sentences: dict[Key, Sentence] = field(default_factory=dict)
    lists_in_use: set[object] = field(default_factory=set)
    """Which GSAs have come: there is one for each system."""
    mode: int | None = None
    whole_seconds: bool = False
    """Whether the sentence that gave `clock` has no fraction."""
    has_position: bool = False
    open: bool = True

    def best(self, kind: type[Kind]) -> Kind | None:
        talkers = [talker for each, talker in self.sentences if each is kind]
        return cast(Kind, self.sentences[kind, min(talkers, key=_rank)]) if talkers else None

    @property
    def positions(self) -> list[Position]:
        """The one that says most first."""
        return [each for each in (self.best(Gga), self.best(Gns), self.best(Rmc), self.best(Gll)) if each]

    def awaits(self, kind: type) -> bool:
        talkers = [talker for each, talker in self.expected if each is kind]
        return bool(talkers) and (kind, min(talkers, key=_rank)) not in self.sentences


class Epochs:
    def __init__(self, diagnostics: Diagnostics) -> None:
        self._diagnostics = diagnostics
        self._habits = SentenceSchedule()
        self._epochs = deque([Epoch(0, set())], REMEMBERED_EPOCHS)
        self._early: dict[type, Gst | Zda] = {}
        self._previous: Sentence | None = None
        self._step = 1.0
        self._velocity_led = 0
        self.started = 0
        """How many epochs have had a position."""
        self._interleaved = self._paused = False
        self.needs_date = self.like_a_zodiac = True

    @property
    def number(self) -> int:
        return self._epochs[-1].number

    @property
    def waiting(self) -> bool:
        return any(epoch.open and epoch.has_position for epoch in self._epochs)

    def note_pause(self) -> None:
        """The line was quiet, which shows better than anything else where an epoch starts."""
        self._paused = True

    def flush(self) -> list[Epoch]:
        return self._close(self._epochs[-1].number)

    def add_position(self, sentence: Position) -> list[Epoch]:
        """Like the other two, returns the epochs that are now whole or given up on."""
        clock, done = clock_of(sentence.time), []
        if isinstance(sentence, Gll | Gns) or sentence.talker or (isinstance(sentence, Rmc) and sentence.mode):
            self.like_a_zodiac = False
        if (epoch := self._epoch_for(sentence, clock)) is None:
            epoch = self._start(clock)
            done = self._close(epoch.number - 1 - (self._interleaved and clock is not None))
        elif not epoch.open and validity_of(sentence):
            self._count_if_missed(epoch, sentence)
        if epoch.clock is None and clock is not None:
            epoch.clock, epoch.whole_seconds = clock, "." not in (sentence.time or "")
            for early in self._early.values():
                if self._at(early) is epoch:
                    self._put(epoch, early)
        epoch.has_position = True
        return done + self._add(epoch, sentence)

    def add_untimed(self, sentence: Vtg | Gsa) -> list[Epoch]:
        epoch = self._epochs[-1]
        if isinstance(sentence, Gsa):
            which = sentence.talker, sentence.system_id, min(sentence.satellites, default=-1) // 33
            repeats = which in epoch.lists_in_use and (type(self._previous) is not Gsa or sentence == self._previous)
        else:
            repeats = (Vtg, sentence.talker) in epoch.sentences
            repeats |= epoch.has_position and self._velocity_led >= SETTLED_ORDER and not epoch.best(Vtg)
        if repeats or self._paused:
            epoch = self._append()
        if isinstance(sentence, Gsa) and len(epoch.lists_in_use) < MAX_SENTENCES:
            epoch.lists_in_use.add(which)
            epoch.mode = max(epoch.mode or 0, sentence.mode or 0)
        elif isinstance(sentence, Vtg):
            self._velocity_led = 0 if epoch.has_position else self._velocity_led + 1
        return self._add(epoch, sentence)

    def add_extra(self, sentence: Gst | Zda) -> list[Epoch]:
        if epoch := self._at(sentence):
            return self._add(epoch, sentence)
        self._early[type(sentence)] = sentence
        return []

    def _at(self, sentence: Position | Gst | Zda) -> Epoch | None:
        """One receiver's sentences may give the same time to different numbers of decimals."""
        if sentence.time is None or (clock := clock_of(sentence.time)) is None:
            return None
        for epoch in reversed(self._epochs):
            if epoch.clock is None:
                continue
            cut = epoch.whole_seconds != ("." not in sentence.time) and not epoch.best(type(sentence))
            if abs(epoch.clock - clock) < SAME_TIME or (cut and int(epoch.clock) == int(clock)):
                return epoch
        return None

    def _epoch_for(self, sentence: Position, clock: float | None) -> Epoch | None:
        """Among those that have a position already."""
        latest, key, valid = self._epochs[-1], (type(sentence), sentence.talker), validity_of(sentence)
        if (epoch := self._at(sentence)) and (valid or key not in epoch.sentences):
            if not latest.has_position and (not self._interleaved or epoch is self._epochs[-2]):
                epoch.sentences |= self._epochs.pop().sentences  # They came between two of this epoch's.
            self._interleaved |= epoch is not self._epochs[-1]  # It finishes one second after starting the next.
            return epoch
        # Without a fix, some sentences have no time and others a made-up one.
        timeless = latest.has_position and None in (clock, latest.clock) and key not in latest.sentences
        return latest if timeless and (latest.open or not valid) and not self._paused else None

    def _start(self, clock: float | None) -> Epoch:
        latest = self._epochs[-1]
        self.started += 1
        before = next((epoch for epoch in reversed(self._epochs) if epoch.clock is not None), None)
        step = None if clock is None or before is None or before.clock is None else (clock - before.clock) % DAY_SECONDS
        if step is not None and before and before.open and step >= DAY_SECONDS - 2:
            self._interleaved = True
            self._epochs.remove(before)
            self._epochs.extend((epoch := Epoch(before.number - 1, before.expected), before))
            return epoch
        skipped = step is not None and step > 1.5 * self._step and before is not None and before.number > 0
        self._step = step or self._step
        if latest.has_position or self._paused:
            return self._append()
        if skipped and not self._velocity_led > 1:  # Its VTG is that of an epoch whose position was lost.
            latest.sentences = {key: each for key, each in latest.sentences.items() if key[0] is not Vtg}
        return latest

    def _append(self) -> Epoch:
        latest, self._paused = self._epochs[-1], False
        number = latest.number + (latest.has_position or bool(latest.sentences))
        if not latest.has_position:
            self._epochs.pop()
        self._epochs.append(epoch := Epoch(number, self._habits.expected(number, round(1 / max(self._step, 0.02)))))
        return epoch

    def _put(self, epoch: Epoch, sentence: Sentence) -> None:
        key = type(sentence), sentence.talker
        self._habits.note(key, epoch.number)
        if len(epoch.sentences) < MAX_SENTENCES:
            epoch.sentences[key] = sentence

    def _add(self, epoch: Epoch, sentence: Sentence) -> list[Epoch]:
        self._put(epoch, sentence)
        self._previous, self._paused = sentence, False
        return self._close(epoch.number) if epoch.open and epoch.has_position and self._is_whole(epoch) else []

    def _is_whole(self, epoch: Epoch) -> bool:
        rmc, gga = epoch.best(Rmc), epoch.best(Gga)
        if any(not validity_of(each) and not epoch.awaits(type(each)) for each in epoch.positions):
            return bool(epoch.expected) or all(each.talker is None for each in epoch.positions)
        if self.started == 1:  # Nothing is known of this receiver yet, but a Zodiac sends no more than these two.
            return bool(gga and rmc and self.like_a_zodiac)
        if self.started == 2 and not (rmc and (gga or epoch.best(Gns))):  # The first may have lacked its start.
            return False
        needless: dict[type, bool] = {
            Gll: len(epoch.positions) > 0,
            Gns: gga is not None,
            Vtg: rmc is not None and rmc.speed is not None and (rmc.course is not None or rmc.speed < 1),
            Zda: rmc is not None or not self.needs_date,
        }
        return not any(epoch.awaits(kind) and not needless.get(kind) for kind, _ in epoch.expected)

    def _close(self, up_to: int) -> list[Epoch]:
        closing = [epoch for epoch in self._epochs if epoch.open and epoch.has_position and epoch.number <= up_to]
        for epoch in closing:
            epoch.open = False
        return closing

    def _count_if_missed(self, epoch: Epoch, sentence: Position) -> None:
        if (type(sentence), sentence.talker) in epoch.sentences:
            self._diagnostics.drop("repeated_sentences", "a position with the same time as an earlier one makes no fix")
        elif isinstance(sentence, Gga | Rmc) and not epoch.best(type(sentence)):
            self._diagnostics.drop("late_sentences", "a sentence that was not expected came after its fix had gone out")
