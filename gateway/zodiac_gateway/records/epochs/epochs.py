"""Sorts NMEA sentences into epochs, and says when one is complete.

A sentence with a time belongs to the epoch of that time, whenever it comes. One without a time is placed by the timed
sentences around it, or left out (`untimed.py`). An epoch is complete when it holds all that this receiver usually sends
and that would add to the fix (`sentence_schedule.py`). It stops waiting when the next epoch begins, or the one
after that for a sentence which usually comes so late. A sentence that says "no position" has no time worth
believing, so it joins the epoch under way, and it speaks only for its own talker (`other_talkers.py`).

That keeps these promises, and tests/records/test_epochs.py holds it to them.

1. A fix holds only values of its own epoch.
2. Every time for which a valid position came gives one fix, or is counted with a reason.
3. Damage, a start in mid-epoch or a second talker affects no later epoch.
4. A live fix goes out as soon as its epoch is complete.
"""

from ...protocol.nmea.others import Gll, Gns, Gst, Zda
from ...protocol.nmea.outputs import Gga, Gsa, Rmc, Vtg
from ...protocol.nmea.sentence import Sentence
from ..diagnostics import Diagnostics
from .completeness import is_complete
from .epoch import Epoch, Key, key_of
from .other_talkers import OtherTalkers
from .recent import REMEMBERED_SECONDS, RecentEpochs
from .sentence_schedule import SentenceSchedule
from .times import SHORTEST_PAUSE, Moment, Pace
from .untimed import Placed, Untimed, UntimedSentences, device_of
from .validity import Position, validity_of

RESTART_SECONDS = 10
"""Times that go on from further back than this are no repeats: they have started anew, as a replayed log does."""
MAX_SENTENCES = 64
"""Of one epoch. A receiver sends a dozen; the limit is for a stream of made-up talkers."""


class Epochs:
    """Each method that takes input returns the epochs that it closes, oldest first."""

    def __init__(self, diagnostics: Diagnostics, sends_reports: bool = False) -> None:
        self.begun = 0
        """How many epochs have."""
        self.needs_date = True
        """Its owner clears this once a date is known, after which ZDA is not waited for."""
        self.like_a_zodiac = True
        """Whether all so far could be a Zodiac's, whose epoch needs no learning: it is complete with GGA and RMC."""
        self.repeated_seconds = 0.0
        """How far the times have gone back over epochs that had their fix already. Its owner clears this."""
        self._diagnostics = diagnostics
        self._pace = Pace(is_steady=not sends_reports)
        self._schedule = SentenceSchedule()
        self._untimed = UntimedSentences(self._pace)
        self._other_talkers = OtherTalkers()
        self._recent = RecentEpochs()
        self._behind: Moment | None = None
        """The last time that came out of order, until the latest epoch moves on."""
        self._receiver_is_behind = False
        self._open: list[Epoch] = []
        self._latest = Epoch(moment=None, is_closed=True)
        """The last to begin, leaving aside those that came out of order."""
        self._previous = self._latest
        self._has_paused = False
        """Since the last timed sentence."""

    @property
    def number(self) -> int:
        return self._latest.number

    @property
    def waiting(self) -> bool:
        return bool(self._open)

    def is_from_receiver(self, sentence: Sentence) -> bool:
        """Whether it comes from a device that gave the latest position, as far as that is known."""
        devices = set(map(device_of, self._latest.valid_talkers))
        return not devices or device_of(sentence.talker) in devices

    def note_silence(self, seconds: float) -> None:
        if self.begun:  # The wait for the first epoch says nothing of the line.
            self._pace.note_silence(seconds)
        if seconds > REMEMBERED_SECONDS:
            self._recent.forget_all()
        if seconds > self._pace.pause:
            self._has_paused = True
        if seconds > SHORTEST_PAUSE:
            self._untimed.note_silence(seconds)

    def add_position(self, sentence: Position) -> list[Epoch]:
        if isinstance(sentence, Gll | Gns) or sentence.talker or (isinstance(sentence, Rmc) and sentence.mode):
            self.like_a_zodiac = False
        moment = Moment.read(sentence.time) if sentence.time else None
        if moment and validity_of(sentence):
            return self._add_valid(sentence, moment)
        return self._add_void(sentence, moment)

    def add_extra(self, sentence: Gst | Zda) -> list[Epoch]:
        if not sentence.time:
            return []
        moment = Moment.read(sentence.time)
        epoch = self._recent.find(sentence, moment, self._latest, self._pace.step) or self._recent.add(moment)
        self._put(epoch, sentence)
        # A time that is neither an epoch's nor the next one says nothing of what stands beside it.
        if epoch.has_begun or self._pace.steps_between(self._latest.moment, moment) == 1:
            self._end_gap(sentence, epoch)
        return self._close_finished(epoch)

    def add_untimed(self, sentence: Untimed) -> list[Epoch]:
        self._untimed.add(sentence)
        if isinstance(sentence, Gsa):  # It can only take an altitude away, so it needs no bearing out.
            self._put_all(self._untimed.following(Gsa))
            return self._close_finished()
        return []

    def end_read(self) -> list[Epoch]:
        """Call when a live line has no more for now, so that a fix does not wait for the next epoch."""
        if not self._open:
            return []
        self._put_all(self._untimed.following(Vtg))
        return self._close_finished()

    @property
    def vtg_seems_to_lead(self) -> bool:
        """At the end of a stream: whether VTG was taken to follow, though the stream's start and end say otherwise."""
        return self._untimed.vtg_seems_to_lead and not self._latest.best(Rmc)

    def flush(self) -> list[Epoch]:
        self._put_all(self._untimed.following(Vtg))
        return self._close(self._open.copy())

    # Finding a sentence's epoch

    def _add_valid(self, sentence: Position, moment: Moment) -> list[Epoch]:
        talker = sentence.talker
        if self._is_another_clock(sentence, moment):
            self._diagnostics.drop("positions_ahead", "another device's positions are ahead of the receiver's time")
            return []
        goes_on_from_behind = self._note_if_behind(sentence, moment)
        epoch = self._recent.find(sentence, moment, self._latest, self._pace.step)
        if epoch and _is_of_another_day(epoch, sentence):
            self._recent.forget_all()
            epoch = None
            goes_on_from_behind = True
        if epoch is None or _has_told_anothers_loss(epoch, talker):
            epoch = self._recent.add(moment)
        if not epoch.has_begun:
            # A router sends whole reports, one after the other, whatever their times.
            self._begin(epoch, may_be_out_of_order=self._pace.is_steady and not goes_on_from_behind)
            # If another device moves on while the receiver is behind, the receiver is still believed.
            outranked = device_of(talker) is not None and self._receiver_is_behind
            if epoch is self._latest and not outranked:
                self._behind = None
        if epoch is self._latest:
            self._other_talkers.note_position(talker, begins_epoch=not epoch.valid_talkers)
        self._count_if_useless(epoch, sentence)
        epoch.valid_talkers.add(talker)
        self._put(epoch, sentence)
        self._end_gap(sentence, epoch)
        return self._close_finished(epoch)

    def _is_another_clock(self, sentence: Position, moment: Moment) -> bool:
        """Its epochs would be closed before the receiver reached them."""
        if device_of(sentence.talker) is None or self._pace.steps_between(self._latest.moment, moment) <= 1:
            return False
        return self._other_talkers.passes_over(key_of(sentence))

    def _note_if_behind(self, sentence: Position, moment: Moment) -> bool:
        """Returns whether times now go on from behind the latest, which was then wrong, or belongs to another run."""
        latest = self._latest.moment
        if latest is None or moment.since(latest) >= 0:
            return False
        if latest.since(moment) > REMEMBERED_SECONDS and self.is_from_receiver(sentence):
            return True  # As after a gap of over twelve hours.
        earlier = self._behind
        self._behind = moment
        self._receiver_is_behind = device_of(sentence.talker) is None
        if earlier is None or moment.since(earlier) <= 0:
            return False
        if latest.since(earlier) > RESTART_SECONDS:
            self._recent.forget_all()
        return True

    def _add_void(self, sentence: Position, moment: Moment | None) -> list[Epoch]:
        if self._other_talkers.passes_over(key_of(sentence)):
            return []
        epoch = self._latest
        if not self._void_belongs_to(epoch, sentence, moment):
            epoch = Epoch(moment)
            self._begin(epoch, may_be_out_of_order=False)
        if sentence.talker in epoch.valid_talkers and not epoch.is_closed:
            self._count_contradiction()
        epoch.void_talkers.add(sentence.talker)
        self._put(epoch, sentence)
        self._end_gap(sentence, epoch)
        return self._close_finished(epoch)

    def _void_belongs_to(self, epoch: Epoch, sentence: Position, moment: Moment | None) -> bool:
        if not epoch.has_begun or key_of(sentence) in epoch.sentences:
            return False
        if moment and epoch.moment:
            return moment.may_equal(epoch.moment, self._pace.step)
        return not self._has_paused and not (epoch.is_closed and epoch.positions)

    def _begin(self, epoch: Epoch, may_be_out_of_order: bool) -> None:
        latest = self._latest
        self.begun += 1
        self._open.append(epoch)
        elapsed = epoch.moment.since(latest.moment) if epoch.moment and latest.moment else 0.0
        if elapsed < 0 and may_be_out_of_order and latest.valid_talkers:
            epoch.is_out_of_order = True
            epoch.number = latest.number - 1
            epoch.expected = latest.expected
            return
        if elapsed > 0:
            self._pace.note(elapsed)
        epoch.number = latest.number + max(1, self._pace.steps_between(latest.moment, epoch.moment))
        epoch.expected = self._schedule.expected(epoch.number, latest.number, round(1 / self._pace.step))
        self._previous = latest
        self._latest = epoch
        if epoch.moment:
            self._recent.forget_far_from(epoch.moment)
        for key in epoch.sentences:  # GST or ZDA may have come already.
            self._schedule.note(key, epoch.number)

    def _end_gap(self, timed: Sentence, epoch: Epoch) -> None:
        self._has_paused = False
        self._put_all(self._untimed.note_timed(key_of(timed), epoch, is_latest=epoch is self._latest))

    def _put_all(self, placed: Placed) -> None:
        for epoch, sentence in placed:
            self._put(epoch, sentence)

    def _put(self, epoch: Epoch, sentence: Sentence) -> None:
        key = key_of(sentence)
        if self._is_worth_awaiting(epoch, key):
            if epoch is self._previous and not self._schedule.knows(key):
                self._latest.expected.add(key)
            is_late = epoch is self._previous and not isinstance(sentence, Vtg | Gsa)  # Those are only placed late.
            self._schedule.note(key, epoch.number, is_late)
        if len(epoch.sentences) < MAX_SENTENCES:
            epoch.sentences.setdefault(key, sentence)

    def _is_worth_awaiting(self, epoch: Epoch, key: Key) -> bool:
        """A receiver may finish an epoch after starting the next. Another device counts only if it keeps pace."""
        if epoch is self._latest and not self._has_paused:
            return True
        if epoch is not self._latest and epoch is not self._previous:
            return False
        _, first_talker = next(iter(epoch.sentences), key)
        return device_of(first_talker) == device_of(key[1])

    def _count_if_useless(self, epoch: Epoch, position: Position) -> None:
        if position.talker in epoch.void_talkers:
            self._count_contradiction()
        elif key_of(position) in epoch.sentences:
            if self._latest.moment and epoch.moment:
                gone_back = self._latest.moment.since(epoch.moment) + self._pace.step
                self.repeated_seconds = max(self.repeated_seconds, gone_back)
            self._diagnostics.drop("repeated_sentences", "a position with the same time as an earlier one makes no fix")
        elif epoch.is_closed and isinstance(position, Gga | Rmc) and not epoch.best(type(position)):
            self._diagnostics.drop("late_sentences", "a sentence that was not expected came after its fix had gone out")

    def _count_contradiction(self) -> None:
        explanation = "a position that another sentence of its epoch calls invalid makes no fix"
        self._diagnostics.drop("contradicted_positions", explanation)

    # Closing

    def _close_finished(self, just_added_to: Epoch | None = None) -> list[Epoch]:
        finished = [epoch for epoch in self._open if self._is_finished(epoch, just_added_to)]
        if not finished:
            return []
        newest = max(epoch.number for epoch in finished)
        return self._close([epoch for epoch in self._open if epoch.number < newest or epoch in finished])

    def _close(self, epochs: list[Epoch]) -> list[Epoch]:
        for epoch in epochs:
            epoch.is_closed = True
            self._open.remove(epoch)
        return sorted(epochs, key=lambda epoch: epoch.number)

    def _is_finished(self, epoch: Epoch, just_added_to: Epoch | None) -> bool:
        if epoch.is_out_of_order:
            return just_added_to not in (None, epoch) or is_complete(epoch, epoch.missing(), self.needs_date)
        if epoch is self._latest:
            return self._has_learnt_enough(epoch) and is_complete(epoch, epoch.missing(), self.needs_date)
        if epoch is self._previous:
            may_yet_come = [key for key in epoch.missing() if self._schedule.may_come_late(key, epoch.number)]
            return is_complete(epoch, may_yet_come, self.needs_date)
        return True

    def _has_learnt_enough(self, epoch: Epoch) -> bool:
        """The first epoch shows what the receiver sends, and the second whether the first lacked its start."""
        if self.begun > 2:
            return True
        if self.begun == 1 and not self.like_a_zodiac:
            return False
        return not epoch.positions or bool(epoch.best(Rmc) and (epoch.best(Gga) or epoch.best(Gns)))


def _is_of_another_day(epoch: Epoch, position: Position) -> bool:
    earlier = epoch.best(Rmc)
    if not (isinstance(position, Rmc) and position.date and earlier and earlier.date):
        return False
    return position.date != earlier.date


def _has_told_anothers_loss(epoch: Epoch, talker: str | None) -> bool:
    """It has gone out as "no fix", and this talker has one all the same."""
    return epoch.is_closed and not epoch.valid_talkers and talker not in epoch.void_talkers
