"""Joins what is tracked with where it stands, from either protocol."""

from datetime import datetime, timedelta
from functools import lru_cache

from msgspec.structs import replace

from ...gnss.dop import Dops, dilution
from ...gnss.systems import Identity
from ...protocol.binary.tracking import Channel, VisibleSatellites
from ...protocol.nmea.outputs import Gsa, Gsv, Zch
from ..diagnostics import Diagnostics
from ..records import Satellite, Sky
from .nmea_sky import SatellitesInUse, SatellitesInView

MAX_PRN = 32
MAX_SNR = 99
REPEAT_FOR = timedelta(seconds=70)

Directions = dict[int, tuple[float, float] | None]
"""Azimuth and elevation, by PRN."""
Validity = tuple[int, bool, int, Satellite]
"""What one channel says of a satellite. They sort by PRN, and then with the best last."""


def _direction(azimuth: float | None, elevation: float | None) -> tuple[float, float] | None:
    if azimuth is None or elevation is None or abs(elevation) > 90.01 or not -180.01 <= azimuth <= 360:
        return None
    return (azimuth * 10 + 0.5) // 1 % 3600 / 10, (elevation * 10 + 0.5) // 1 / 10


def _known_snr(snr: int) -> int | None:
    return snr if 0 < snr <= MAX_SNR else None


@lru_cache(maxsize=4096)
def _claim(channel: Channel) -> Validity:
    return channel.prn, channel.used, channel.cno, Satellite(channel.prn, channel.used, _known_snr(channel.cno))


_UNHEARD = Satellite(0, False)


class SkyView:
    def __init__(self, diagnostics: Diagnostics) -> None:
        self._receiver = diagnostics.receiver
        self.changed = False
        """Whether there is news that no `Sky` has carried yet."""
        self._channels: tuple[Channel, ...] = ()
        self._lists = SatellitesInView(diagnostics)
        self._in_use = SatellitesInUse()
        self._signals: dict[Identity, dict[int, int]] = {}
        """The strength of each of a satellite's signals."""
        self._listed_at: datetime | None = None
        self._sent_at: datetime | None = None
        self._set_directions({})

    def set_channels(self, channels: tuple[Channel, ...]) -> None:
        self._channels, self.changed = channels, True
        if self._in_use.sentences:
            self._in_use.clear()

    def set_visible(self, message: VisibleSatellites) -> None:
        listed = (each for each in message.satellites if 0 < each.prn <= MAX_PRN)
        directions = {each.prn: _direction(each.azimuth, each.elevation) for each in listed}
        self._signals = {}
        if directions != self._directions:
            self._set_directions(directions)
            self.changed = True

    def set_channel_states(self, sentence: Zch) -> None:
        states = sentence.channels
        self.set_channels(tuple(Channel(bool(each.status & 1), False, False, False, each.prn, 0) for each in states))

    def add_in_use(self, sentence: Gsa, epoch: int) -> None:
        self._in_use.add(sentence, epoch)
        self.changed = True

    def add_in_view(self, sentence: Gsv, epoch: int) -> bool:
        """True once every system's list is in."""
        if not self._lists.add(sentence, epoch):
            return False
        directions: Directions = {}
        self._signals, self.changed, self._listed_at = {}, True, None
        for identity, signal, seen in self._lists.satellites():
            directions[identity.prn] = _direction(seen.azimuth, seen.elevation) or directions.get(identity.prn)
            self._signals.setdefault(identity, {})[signal] = seen.snr or 0
        self._set_directions(directions)
        return self._lists.round_is_whole and not (self._lists.is_first_round and self._speaks_of_several_systems())

    def is_due_again(self, time: datetime | None) -> bool:
        """Some receivers list their satellites only once a minute, and a client that connects should not wait."""
        if not (time and self._signals):
            return False
        self._listed_at = self._listed_at or time
        age, since_sent = time - self._listed_at, time - (self._sent_at or self._listed_at)
        return since_sent >= timedelta(seconds=1) and age <= REPEAT_FOR

    def sky(self, time: datetime | None) -> Sky:
        self.changed, self._sent_at = False, time
        satellites = self._from_sentences() if self._in_use.sentences or self._signals else self._from_channels()
        if self._directions or self._in_use.sentences:
            return Sky(self._receiver, satellites, time, *self._dilution(satellites))
        return Sky(self._receiver, satellites, time)

    def _speaks_of_several_systems(self) -> bool:
        return any(sentence.talker for sentence in self._in_use.sentences)

    def _set_directions(self, directions: Directions) -> None:
        self._directions = directions
        self._dops: tuple[list[int], Dops] = [], Dops()

    def _from_channels(self) -> tuple[Satellite, ...]:
        """Searching channels repeat a PRN, so the best claim to each wins."""
        claims, directions = sorted(map(_claim, self._channels)), self._directions
        heard = {prn: satellite for prn, _, _, satellite in claims if 0 < prn <= MAX_PRN}
        if not directions:
            return tuple(heard.values())
        everyone = sorted((dict.fromkeys(directions, _UNHEARD) | heard).items())
        return tuple([Satellite(prn, each.used, each.snr, *directions.get(prn) or ()) for prn, each in everyone])

    def _from_sentences(self) -> tuple[Satellite, ...]:
        channels = {Identity(each.prn, "GPS", each.prn): each for each in self._channels if 0 < each.prn <= MAX_PRN}
        signals = {Identity(prn, "GPS", prn): 0 for prn in self._directions if prn <= MAX_PRN}
        signals |= {identity: channel.cno for identity, channel in channels.items()}
        signals |= {identity: max(strengths.values()) for identity, strengths in self._signals.items()}
        if self._in_use.sentences:
            used = self._in_use.satellites(set(signals))
            # Other systems' numbers vary so much that one which no GSV bears out may be a misreading.
            used = {each for each in used if each.system == "GPS" or each in signals or not self._signals}
        else:
            used = {Identity(each.prn, "GPS", each.prn) for each in self._channels if each.used} & channels.keys()
        return tuple(
            self._satellite(each, each in used, signals.get(each, 0)) for each in sorted(used | signals.keys())
        )

    def _satellite(self, identity: Identity, used: bool, snr: int) -> Satellite:
        satellite = Satellite(identity.prn, used, _known_snr(snr), *self._directions.get(identity.prn) or ())
        if len(strengths := self._signals.get(identity, {})) > 1:
            signals = tuple((signal, _known_snr(each)) for signal, each in strengths.items())
            satellite = replace(satellite, signals=signals)
        return satellite if identity.system == "GPS" else replace(satellite, system=identity.system, svid=identity.svid)

    def _dilution(self, satellites: tuple[Satellite, ...]) -> Dops:
        if (in_use := [satellite.prn for satellite in satellites if satellite.used]) != self._dops[0]:
            known = [direction for direction in map(self._directions.get, in_use) if direction]
            self._dops = in_use, dilution(known) if len(known) == len(in_use) else Dops()
        gsa, dops = next((each for each in self._in_use.sentences if each.mode in (2, 3)), None), self._dops[1]
        if gsa and dops.hdop is None:
            pdop, hdop, vdop = (dop if dop and dop > 0 else None for dop in (gsa.pdop, gsa.hdop, gsa.vdop))
            return Dops(pdop=pdop, hdop=hdop, vdop=vdop)
        return dops
