"""Joins what is tracked with where it stands, from either protocol."""

from datetime import datetime
from functools import lru_cache

from ..gnss.dop import Dops, dilution
from ..protocol.binary.tracking import Channel, VisibleSatellites
from ..protocol.nmea.outputs import Gsa, Gsv, SatelliteInView, Zch
from .records import Satellite, Sky

MAX_PRN = 32
MAX_SNR = 99

Direction = tuple[float, float]
"""Azimuth and elevation."""

_NO_DOPS = Dops()


@lru_cache(8192)
def _satellite(prn: int, used: bool, snr: int | None, direction: Direction | None) -> Satellite:
    return Satellite(prn, used, snr if snr and 0 < snr <= MAX_SNR else None, *direction or ())


def _direction(azimuth: float | None, elevation: float | None) -> Direction | None:
    if azimuth is None or elevation is None or abs(elevation) > 90.01 or not -180.01 <= azimuth <= 360:
        return None
    return round(azimuth, 1) % 360 if azimuth >= 0 else round(azimuth + 360, 1) % 360, round(elevation, 1)


class SkyView:
    def __init__(self, receiver: str) -> None:
        self._receiver = receiver
        self.changed = False
        """Whether there is news that no `Sky` has carried yet."""
        self._channels: tuple[Channel, ...] = ()
        self._directions: dict[int, Direction | None] = {}
        self._signals: dict[int, int | None] = {}
        self._gsa: Gsa | None = None
        self._gsv: list[SatelliteInView] = []
        self._next_gsv_part = 1
        self._dops: tuple[list[Direction | None], Dops] = ([], _NO_DOPS)

    def set_channels(self, channels: tuple[Channel, ...]) -> None:
        self._channels, self._gsa, self.changed = channels, None, True

    def set_visible(self, message: VisibleSatellites) -> None:
        directions = {each.prn: _direction(each.azimuth, each.elevation) for each in message.satellites}
        self.changed |= directions != self._directions
        self._directions, self._signals = directions, {}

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
        self._directions = {each.prn: _direction(each.azimuth, each.elevation) for each in self._gsv}
        self._signals = {each.prn: each.snr for each in self._gsv}
        return True

    def sky(self, time: datetime | None) -> Sky:
        self.changed = False
        # Searching channels repeat a PRN, so the best claim to each wins.
        signals, used = self._signals.copy(), set()
        for channel in self._channels:
            prn = channel.prn
            if prn not in signals or channel.cno > (signals[prn] or 0):
                signals[prn] = channel.cno
            if channel.used:
                used.add(prn)
        if self._gsa:
            used = set(self._gsa.satellites)
        directions = self._directions
        prns = [prn for prn in sorted({*signals, *directions, *used}) if 0 < prn <= MAX_PRN]
        satellites = [_satellite(prn, prn in used, signals.get(prn), directions.get(prn)) for prn in prns]
        dops = self._dilution([directions.get(prn) for prn in prns if prn in used] if directions else [])
        return Sky(self._receiver, tuple(satellites), time, *dops)

    def _dilution(self, in_use: list[Direction | None]) -> Dops:
        if in_use != self._dops[0]:
            known = [direction for direction in in_use if direction]
            self._dops = in_use, dilution(known) if len(known) == len(in_use) else _NO_DOPS
        gsa = self._gsa
        if gsa and gsa.mode in (2, 3) and self._dops[1] == _NO_DOPS:
            pdop, hdop, vdop = (dop if dop and dop > 0 else None for dop in (gsa.pdop, gsa.hdop, gsa.vdop))
            return Dops(pdop=pdop, hdop=hdop, vdop=vdop)
        return self._dops[1]
