"""Joins what is tracked with where it stands, from either protocol."""

from datetime import datetime
from functools import partial

from ..gnss.dop import Dops, dilution
from ..memo import Memo
from ..protocol.binary.tracking import Channel, VisibleSatellites
from ..protocol.nmea.outputs import Gsa, Gsv, SatelliteInView, Zch
from .records import Satellite, Sky

MAX_PRN = 32
MAX_SNR = 99
REMEMBERED_CLAIMS = 128

Directions = dict[int, tuple[float, float] | None]
"""Azimuth and elevation, by PRN."""
Claim = tuple[int, bool, int, Satellite]
"""What one source says of a satellite. They sort by PRN, and then with the best last."""


def _direction(azimuth: float | None, elevation: float | None) -> tuple[float, float] | None:
    if azimuth is None or elevation is None or abs(elevation) > 90.01 or not -180.01 <= azimuth <= 360:
        return None
    return (azimuth * 10 + 0.5) // 1 % 3600 / 10, (elevation * 10 + 0.5) // 1 / 10


def _claim(directions: Directions, prn: int, used: bool, snr: int) -> Claim:
    known_snr = snr if 0 < snr <= MAX_SNR else None
    return prn, used, snr, Satellite(prn, used, known_snr, *directions.get(prn) or ())


def _channels_claim(directions: Directions, channel: Channel) -> Claim:
    return _claim(directions, channel.prn, channel.used, channel.cno)


class SkyView:
    def __init__(self, receiver: str) -> None:
        self._receiver = receiver
        self.changed = False
        """Whether there is news that no `Sky` has carried yet."""
        self._channels: tuple[Channel, ...] = ()
        self._signals: dict[int, int] = {}
        self._gsa: Gsa | None = None
        self._gsv: list[SatelliteInView] = []
        self._next_gsv_part = 1
        self._set_directions({})

    def set_channels(self, channels: tuple[Channel, ...]) -> None:
        self._channels, self._gsa, self.changed = channels, None, True

    def set_visible(self, message: VisibleSatellites) -> None:
        directions = {each.prn: _direction(each.azimuth, each.elevation) for each in message.satellites}
        self._signals = {}
        if directions != self._directions:
            self._set_directions(directions)
            self.changed = True

    def set_channel_states(self, sentence: Zch) -> None:
        states = sentence.channels
        self.set_channels(tuple(Channel(bool(each.status & 1), False, False, False, each.prn, 0) for each in states))

    def set_active(self, sentence: Gsa) -> None:
        self._gsa, self.changed = sentence, True

    def add_view_part(self, sentence: Gsv) -> bool:
        """True once the list is whole. A list with a part missing is ignored."""
        if sentence.part == 1:
            self._gsv, self._next_gsv_part = [], 1
        if sentence.part != self._next_gsv_part or self._next_gsv_part > 9:
            return False
        self._gsv += sentence.satellites
        self._next_gsv_part += 1
        if sentence.part != sentence.parts:
            return False
        self._set_directions({each.prn: _direction(each.azimuth, each.elevation) for each in self._gsv})
        self._signals = {each.prn: each.snr or 0 for each in self._gsv}
        return True

    def sky(self, time: datetime | None) -> Sky:
        self.changed = False
        claims = self._nmea_claims() if self._gsa or self._signals else map(self._claims.__getitem__, self._channels)
        # Searching channels repeat a PRN, so the best claim to each wins.
        best = {prn: satellite for prn, _, _, satellite in sorted([*self._in_view, *claims]) if 0 < prn <= MAX_PRN}
        satellites = tuple(best.values())
        if self._directions or self._gsa:
            return Sky(self._receiver, satellites, time, *self._dilution(satellites))
        return Sky(self._receiver, satellites, time)

    def _set_directions(self, directions: Directions) -> None:
        self._directions = directions
        self._in_view = [_claim(directions, prn, False, 0) for prn in directions]
        self._claims = Memo(partial(_channels_claim, directions), REMEMBERED_CLAIMS)
        self._dops: tuple[list[int], Dops] = [], Dops()

    def _nmea_claims(self) -> list[Claim]:
        used = set(self._gsa.satellites) if self._gsa else {channel.prn for channel in self._channels if channel.used}
        signals = {channel.prn: channel.cno for channel in self._channels} | self._signals
        return [_claim(self._directions, prn, prn in used, signals.get(prn, 0)) for prn in used | signals.keys()]

    def _dilution(self, satellites: tuple[Satellite, ...]) -> Dops:
        if (in_use := [satellite.prn for satellite in satellites if satellite.used]) != self._dops[0]:
            known = [direction for direction in map(self._directions.get, in_use) if direction]
            self._dops = in_use, dilution(known) if len(known) == len(in_use) else Dops()
        gsa, dops = self._gsa, self._dops[1]
        if gsa and gsa.mode in (2, 3) and dops.hdop is None:
            pdop, hdop, vdop = (dop if dop and dop > 0 else None for dop in (gsa.pdop, gsa.hdop, gsa.vdop))
            return Dops(pdop=pdop, hdop=hdop, vdop=vdop)
        return dops
