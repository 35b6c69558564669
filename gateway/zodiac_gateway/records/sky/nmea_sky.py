"""Joins the GSV and GSA lists of every system and signal."""

from dataclasses import dataclass, field

from ...gnss.systems import SYSTEM_IDS, SYSTEM_OF_TALKER, Identity, System, identify
from ...protocol.nmea.outputs import Gsa, Gsv, SatelliteInView
from ..diagnostics import Diagnostics

MAX_PARTS = 16
MAX_LISTS = 32

InView = list[tuple[Identity, int, SatelliteInView]]
"""Each with the ID of its signal, or 0."""


@dataclass
class _Parts:
    epoch: int
    total: int
    sentences: dict[int, Gsv] = field(default_factory=dict)


class SatellitesInView:
    """The lists come in rounds, which end when one list comes again. A list that misses a whole round is gone."""

    def __init__(self, diagnostics: Diagnostics) -> None:
        self._diagnostics = diagnostics
        self._pending: dict[str | None, _Parts] = {}
        self._rounds: list[dict[object, InView]] = [{}, {}]
        """The previous one, and the current one."""

    @property
    def is_first_round(self) -> bool:
        return not self._rounds[0]

    @property
    def round_is_whole(self) -> bool:
        """The first round can end at any list, unless that is a plain GPS one, like a Zodiac's."""
        previous, current = self._rounds
        return current.keys() >= previous.keys() if previous else list(current) == [(None, None, None)]

    def satellites(self) -> InView:
        previous, current = self._rounds
        return [entry for entries in (previous | current).values() for entry in entries]

    def add(self, sentence: Gsv, epoch: int) -> bool:
        """True if it completed a list. A list with a part missing is ignored."""
        talker, parts = sentence.talker, self._pending.get(sentence.talker)
        total, number = sentence.parts or (parts.total if parts else 0), sentence.part or 0
        if not 1 <= number <= total <= MAX_PARTS or len(self._pending) > MAX_LISTS:
            self._pending.clear()
            if sentence.satellites:
                self._diagnostics.counts["incomplete_lists"] += 1
            return False
        if not parts or parts.total != total or number in parts.sentences or (number == 1 and parts.epoch != epoch):
            if parts:
                self._diagnostics.counts["incomplete_lists"] += 1
            parts = self._pending[talker] = _Parts(epoch, total)
        parts.sentences[number] = sentence
        if len(parts.sentences) < total:
            return False
        del self._pending[talker]
        entries = [
            (identity, part.signal_id or 0, each)
            for part in parts.sentences.values()
            for each in part.satellites
            if (identity := identify(each.prn, SYSTEM_OF_TALKER.get(talker)))
        ]
        key = talker, parts.sentences[1].signal_id, entries[0][0].system if entries and talker == "GN" else None
        if key in self._rounds[-1] or len(self._rounds[-1]) >= MAX_LISTS:
            self._rounds = [*self._rounds[1:], {}]
        self._rounds[-1][key] = entries
        return True


class SatellitesInUse:
    def __init__(self) -> None:
        self._epoch = -1
        self._previous: list[Gsa] = []
        self.sentences: list[Gsa] = []

    def add(self, sentence: Gsa, epoch: int) -> None:
        if epoch != self._epoch or len(self.sentences) >= MAX_LISTS:
            self._epoch, self._previous, self.sentences = epoch, self.sentences, []
        self.sentences.append(sentence)

    def clear(self) -> None:
        self._previous, self.sentences = [], []

    def satellites(self, in_view: set[Identity]) -> set[Identity]:
        """Where this epoch's lists have not all come yet, the last epoch's stand in."""
        sentences = self.sentences + self._previous[len(self.sentences) :]
        return {satellite for sentence in sentences for satellite in _in_use(sentence, in_view)}


def _in_use(sentence: Gsa, in_view: set[Identity]) -> set[Identity]:
    def read_as(system: System | None) -> set[Identity]:
        return {known for number in sentence.satellites if (known := identify(number, system))}

    system = SYSTEM_IDS.get(sentence.system_id or 0) or SYSTEM_OF_TALKER.get(sentence.talker)
    stated = read_as(system)
    if system or sentence.talker != "GN" or stated <= in_view:
        return stated
    # Before NMEA 4.10, several systems may count from 1 with nothing to say which is meant.
    readings = (read_as(other) for other in SYSTEM_IDS.values())
    return next((each for each in readings if len(each) == len(sentence.satellites) and each <= in_view), stated)
