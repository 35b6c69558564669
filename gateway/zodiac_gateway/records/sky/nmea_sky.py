"""Joins the GSV and GSA lists of every system and signal."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ...gnss.systems import SYSTEM_IDS, SYSTEM_OF_TALKER, Identity, System, identify
from ...protocol.nmea.outputs import GSA_HEAD_FIELDS, GSA_LIST_END, Gsa, Gsv, SatelliteInView
from ..diagnostics import Diagnostics

MAX_PARTS = 16
"""A list that claims more sentences than this is ignored."""
MAX_LISTS = 32
"""How many lists are held for one round of GSV, or for one epoch's GSA."""


class SeenSatellite(NamedTuple):
    identity: Identity
    signal: int
    """NMEA's ID of the signal, or 0."""
    entry: SatelliteInView


class _ListName(NamedTuple):
    """What tells one list of a round from the others."""

    talker: str | None
    signal: int | None
    system: System | None
    """Only under the talker GN, which does not tell the system."""


_PLAIN_GPS = _ListName(talker=None, signal=None, system=None)


@dataclass
class _UnfinishedList:
    epoch: int
    total: int
    parts: dict[int, Gsv] = field(default_factory=dict)

    def can_take(self, number: int, total: int, epoch: int) -> bool:
        """Parts may come in any order, but a first part in a later epoch starts a new list."""
        if number == 1 and epoch != self.epoch:
            return False
        return total == self.total and number not in self.parts


class SatellitesInView:
    """The lists come in rounds, which end when one list comes again. A list that misses a whole round is gone."""

    def __init__(self, diagnostics: Diagnostics) -> None:
        self._diagnostics = diagnostics
        self._unfinished: dict[str | None, _UnfinishedList] = {}
        """By talker."""
        self._previous_round: dict[_ListName, list[SeenSatellite]] = {}
        self._round: dict[_ListName, list[SeenSatellite]] = {}

    @property
    def is_first_round(self) -> bool:
        return not self._previous_round

    @property
    def round_is_whole(self) -> bool:
        """Nothing tells where the first round ends, unless it is a plain GPS list like a Zodiac's."""
        if self.is_first_round:
            return self._round.keys() == {_PLAIN_GPS}
        return self._round.keys() >= self._previous_round.keys()

    def sightings(self) -> list[SeenSatellite]:
        latest_lists = self._previous_round | self._round
        return [sighting for sightings in latest_lists.values() for sighting in sightings]

    def add(self, sentence: Gsv, epoch: int) -> bool:
        """True if it completed a list. A list with a part missing is ignored."""
        parts = self._collect(sentence, epoch)
        if parts is None:
            return False
        talker = sentence.talker
        sightings = []
        for part in parts.values():
            for entry in part.satellites:
                identity = identify(entry.prn, SYSTEM_OF_TALKER.get(talker))
                if identity:
                    sightings.append(SeenSatellite(identity, part.signal_id or 0, entry))
        system = sightings[0].identity.system if sightings and talker == "GN" else None
        name = _ListName(talker, parts[1].signal_id, system)
        if name in self._round or len(self._round) >= MAX_LISTS:
            self._previous_round = self._round
            self._round = {}
        self._round[name] = sightings
        return True

    def _collect(self, sentence: Gsv, epoch: int) -> dict[int, Gsv] | None:
        """All the parts of this sentence's list by their numbers, once they are in."""
        unfinished = self._unfinished.get(sentence.talker)
        number = sentence.part or 0
        total = sentence.parts or 0
        if unfinished and not total:  # The total may be stated in the first part only.
            total = unfinished.total
        if not 1 <= number <= total <= MAX_PARTS or len(self._unfinished) > MAX_LISTS:
            self._unfinished.clear()
            if sentence.satellites:
                self._diagnostics.counts["incomplete_lists"] += 1
            return None
        if unfinished and not unfinished.can_take(number, total, epoch):
            self._diagnostics.counts["incomplete_lists"] += 1
            unfinished = None
        if unfinished is None:
            unfinished = _UnfinishedList(epoch, total)
            self._unfinished[sentence.talker] = unfinished
        unfinished.parts[number] = sentence
        if len(unfinished.parts) < total:
            return None
        del self._unfinished[sentence.talker]
        return unfinished.parts


class SatellitesInUse:
    """The latest round of GSA sentences, and the one before.

    A round ends with its epoch or, since positions may be lost or never sent, when its first list comes again.
    """

    def __init__(self) -> None:
        self.sentences: list[Gsa] = []
        self._previous: list[Gsa] = []
        self._epoch: int | None = None
        self._follows_gsv = False

    def note_list_in_view(self) -> None:
        self._follows_gsv = True

    def add(self, sentence: Gsa, epoch: int) -> None:
        if epoch != self._epoch or len(self.sentences) >= MAX_LISTS or self._repeats_first_list(sentence):
            self._epoch = epoch
            self._previous = self.sentences
            self.sentences = []
        self.sentences.append(sentence)
        self._follows_gsv = False

    def _repeats_first_list(self, sentence: Gsa) -> bool:
        if not self.sentences:
            return False
        first = self.sentences[0]
        if (first.talker, first.system_id) != (sentence.talker, sentence.system_id):
            return False
        if not (first.satellites and sentence.satellites):  # Straight after another, it may be an idle system's.
            return self._follows_gsv
        if _systems_by_number(first).isdisjoint(_systems_by_number(sentence)):
            return False
        is_full = len(first.satellites) == GSA_LIST_END - GSA_HEAD_FIELDS
        may_be_any_system = sentence.talker == "GN" and not sentence.system_id
        return self._follows_gsv or not (is_full or may_be_any_system)

    def clear(self) -> None:
        self._previous = []
        self.sentences = []

    def satellites(self, in_view: set[Identity]) -> set[Identity]:
        """Where this epoch's lists have not all come yet, the last epoch's stand in."""
        sentences = self.sentences + self._previous[len(self.sentences) :]
        return {satellite for sentence in sentences for satellite in _in_use(sentence, in_view)}


def _in_use(sentence: Gsa, in_view: set[Identity]) -> set[Identity]:
    system = SYSTEM_IDS.get(sentence.system_id or 0) or SYSTEM_OF_TALKER.get(sentence.talker)
    stated = _read_as(system, sentence)
    if system or sentence.talker != "GN" or stated <= in_view:
        return stated
    # Before NMEA 4.10, several systems may count from 1 with nothing to say which is meant.
    for other_system in SYSTEM_IDS.values():
        reading = _read_as(other_system, sentence)
        if len(reading) == len(sentence.satellites) and reading <= in_view:
            return reading
    return stated


def _systems_by_number(sentence: Gsa) -> set[System]:
    return {identity.system for identity in _read_as(None, sentence)}


def _read_as(system: System | None, sentence: Gsa) -> set[Identity]:
    identities = (identify(number, system) for number in sentence.satellites)
    return {identity for identity in identities if identity}
