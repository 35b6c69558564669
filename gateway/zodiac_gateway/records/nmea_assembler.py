"""Records from NMEA sentences. Nothing outside this file and those that it uses knows of NMEA's epochs."""

from msgspec.structs import replace

from ..gnss.dop import USELESS_DOP
from ..protocol.nmea.decoding import as_standard_list
from ..protocol.nmea.others import Gll, Gst, Zda
from ..protocol.nmea.outputs import Gsa, Gsv, Rmc, Vtg, Zch
from ..protocol.nmea.sentence import RawSentence
from .diagnostics import Diagnostics
from .epochs.epoch import Epoch, key_of
from .epochs.epochs import Epochs
from .epochs.validity import POSITION_SENTENCES, Position
from .merger import Handlers, Merger
from .position.nmea_fixes import NmeaFixes
from .records import Event, Fix


class NmeaAssembler:
    """Gathers sentences into epochs, and makes a fix of each.

    A sky goes out when a round of GSV is whole. Any other news of the satellites follows the next fix.
    """

    def __init__(self, diagnostics: Diagnostics, merger: Merger, fixes: NmeaFixes, sends_reports: bool) -> None:
        self._diagnostics = diagnostics
        self._merger = merger
        self._sky_view = merger.sky_view
        self._epochs = Epochs(diagnostics, sends_reports)
        self._fixes = fixes
        self._sky_is_owed = False
        """Whether the end of this epoch must bring a sky, if there is news for one."""

    def handlers(self) -> Handlers:
        return {
            **dict.fromkeys(POSITION_SENTENCES, self._on_position),
            Vtg: lambda sentence: self._fixes_and_sky(self._epochs.add_untimed(sentence)),
            Gst: lambda sentence: self._fixes_and_sky(self._epochs.add_extra(sentence)),
            Zda: self._on_date,
            Gsa: self._on_in_use,
            Gsv: self._on_in_view,
            Zch: self._on_channel_states,
            RawSentence: self._on_unknown,
        }

    @property
    def has_open_epoch(self) -> bool:
        return self._epochs.waiting or self._sky_is_owed

    def note_silence(self, seconds: float) -> None:
        self._epochs.note_silence(seconds)

    def end_read(self) -> list[Event]:
        return self._fixes_and_sky(self._epochs.end_read())

    def close_epoch(self) -> list[Event]:
        """Stop waiting for the rest of the epoch."""
        events = self._end_epoch(self._epochs.flush())
        self._fixes.note_end()
        if self._epochs.vtg_seems_to_lead:
            doubt = "if this receiver sends VTG first in each epoch, each fix has got the next one's speed and track"
            self._diagnostics.drop("doubtful_order", f"the data begins with a VTG and ends without one; {doubt}")
        return events

    def _on_position(self, sentence: Position) -> list[Event]:
        if isinstance(sentence, Gll) and sentence.valid is None:  # Its oldest form has no time and no status.
            return []
        if isinstance(sentence, Rmc):
            self._fixes.note_date(sentence)
        begun_before = self._epochs.begun
        epochs = self._epochs.add_position(sentence)
        if self._epochs.begun == begun_before:
            return self._fixes_and_sky(epochs)
        # This sentence starts an epoch. That may end earlier ones, and it may be all that its own needs.
        earlier = [epoch for epoch in epochs if epoch.sentences.get(key_of(sentence)) is not sentence]
        its_own = [epoch for epoch in epochs if epoch not in earlier]
        return self._end_epoch(earlier) + self._fixes_and_sky(its_own)

    def _on_date(self, sentence: Zda) -> list[Event]:
        self._fixes.note_date(sentence)
        return self._fixes_and_sky(self._epochs.add_extra(sentence))

    def _on_in_use(self, sentence: Gsa) -> list[Event]:
        self._sky_view.add_in_use(sentence, self._epochs.number)
        if not self._epochs.is_from_receiver(sentence):  # Its 2D is not that of our position.
            return []
        self._fixes.note_mode(sentence.mode, self._epochs.number)
        epochs = self._epochs.add_untimed(sentence)
        return self._make_fixes(epochs, is_prompt=True)  # No sky yet: another system's GSA may follow.

    def _on_in_view(self, sentence: Gsv) -> list[Event]:
        if sentence.talker is not None:
            self._epochs.like_a_zodiac = False
        round_is_whole = self._sky_view.add_in_view(sentence, self._epochs.number)
        if not self._epochs.like_a_zodiac:  # A Zodiac's sky goes out at once.
            if self._epochs.waiting:  # The sky takes the time of its fix, so it waits for that.
                return []
            if self._sky_view.changed:
                self._sky_is_owed = True
        return [self._merger.sky()] if round_is_whole else []

    def _on_unknown(self, sentence: RawSentence) -> list[Event]:
        """Qualcomm's lists go out twice, since some programs read their text and others the standard message."""
        standard = as_standard_list(sentence, self._diagnostics.counts)
        if standard is None:
            return []
        if isinstance(standard, Gsa):
            return [standard, *self._on_in_use(standard)]
        return [standard, *self._on_in_view(standard)]

    def _on_channel_states(self, sentence: Zch) -> list[Event]:
        self._sky_view.set_channel_states(sentence)
        return []

    def _fixes_and_sky(self, epochs: list[Epoch]) -> list[Event]:
        """For epochs that have just become whole."""
        if not epochs:
            return []
        return self._make_fixes(epochs, is_prompt=True) + self._owed_sky()

    def _end_epoch(self, given_up_on: list[Epoch]) -> list[Event]:
        """Nothing more will come for this epoch, so whatever was waiting goes out."""
        events = self._make_fixes(given_up_on, is_prompt=False) + self._owed_sky()
        if not self._epochs.like_a_zodiac and self._sky_view.is_due_again(self._merger.fix.time):
            events.append(self._merger.sky())
        return events

    def _make_fixes(self, epochs: list[Epoch], *, is_prompt: bool) -> list[Event]:
        """`is_prompt` means that their last sentence has just arrived, so that the host's clock can be compared."""
        events: list[Event] = []
        for epoch in epochs:
            fix = self._fixes.fix(epoch)
            if fix.mode == 2:
                fix = _with_figures_of_2d(fix, epoch.best(Gsa))
            self._epochs.needs_date = not self._fixes.has_date
            self._sky_is_owed = True
            if not self._merger.accept_nmea(fix):
                self._diagnostics.counts["duplicate_fixes"] += 1
                continue
            events.append(fix)
            timing = self._merger.timing.from_nmea_fix(fix, is_prompt, self._epochs.repeated_seconds)
            self._epochs.repeated_seconds = 0.0
            if timing:
                events.append(timing)
        return events

    def _owed_sky(self) -> list[Event]:
        is_due = self._sky_is_owed and self._sky_view.changed
        self._sky_is_owed = False
        return [self._merger.sky()] if is_due else []


def _with_figures_of_2d(fix: Fix, gsa: Gsa | None) -> Fix:
    """Where only GSA says 2D, one of its figures tells the fix from one that merely lacks its GGA.

    An output that carries an altitude over, as the gpsd plugin's `carry_over.py` does, needs to know which it is.
    """
    if gsa is None or gsa.mode != 2 or fix.hdop is not None or fix.satellites_used is not None:
        return fix
    if gsa.hdop and 0 < gsa.hdop <= USELESS_DOP:
        return replace(fix, hdop=gsa.hdop)
    return replace(fix, satellites_used=len(gsa.satellites))
