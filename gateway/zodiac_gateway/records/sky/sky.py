"""Joins what is tracked with where it stands, from either protocol."""

from datetime import datetime, timedelta
from functools import lru_cache
from math import floor

from msgspec.structs import replace

from ...gnss.dop import USELESS_DOP, Dops, dilution
from ...gnss.systems import Identity
from ...protocol.binary.tracking import Channel, VisibleSatellites
from ...protocol.nmea.outputs import Gsa, Gsv, Zch
from ..diagnostics import Diagnostics
from ..records import Satellite, Sky
from .nmea_sky import SatellitesInUse, SatellitesInView

MAX_GPS_PRN = 32
MAX_SNR = 99
"""In dB-Hz. NMEA has two digits for it."""
REPEAT_FOR = timedelta(seconds=70)
"""For how long an NMEA list is repeated: a little over the minute that some receivers leave between lists."""
REPEAT_EVERY = timedelta(seconds=1)

Direction = tuple[float, float]
"""Azimuth and elevation, in degrees."""

_NOT_TRACKED = Satellite(prn=0, used=False)


class SkyView:
    """The latest that either protocol has said of the satellites. A `Sky` made from it lists each PRN once."""

    def __init__(self, diagnostics: Diagnostics) -> None:
        self.changed = False
        """Whether there is news that no `Sky` has carried yet."""
        self._receiver = diagnostics.receiver
        self._channels: tuple[Channel, ...] = ()
        self._in_view = SatellitesInView(diagnostics)
        self._in_use = SatellitesInUse()
        self._directions: dict[int, Direction | None] = {}
        """By PRN, for every satellite in view."""
        self._signals: dict[Identity, dict[int, int]] = {}
        """From GSV: the strength of each of a satellite's signals."""
        self._dops = Dops()
        self._dops_are_for: list[int] = []
        """The PRNs from whose present directions `_dops` was computed."""
        self._listed_at: datetime | None = None
        self._sent_at: datetime | None = None

    def set_channels(self, channels: tuple[Channel, ...]) -> None:
        self._channels = channels
        self.changed = True
        if self._in_use.sentences:  # The channels are the newer word on what is in use.
            self._in_use.clear()

    def set_channel_states(self, sentence: Zch) -> None:
        channels = (
            Channel(
                prn=state.prn,
                used=bool(state.status & 1),
                ephemeris_available=False,
                tracking=False,
                dgps_available=False,
                cno=0,
            )
            for state in sentence.channels
        )
        self.set_channels(tuple(channels))

    def set_visible(self, message: VisibleSatellites) -> None:
        listed = (each for each in message.satellites if 0 < each.prn <= MAX_GPS_PRN)
        directions = {each.prn: _direction(each.azimuth, each.elevation) for each in listed}
        self._signals = {}
        if directions != self._directions:
            self._set_directions(directions)

    def add_in_use(self, sentence: Gsa, epoch: int) -> None:
        self._in_use.add(sentence, epoch)
        self.changed = True

    def add_in_view(self, sentence: Gsv, epoch: int) -> bool:
        """True once every system's list is in."""
        self._in_use.note_list_in_view()
        if not self._in_view.add(sentence, epoch):
            return False
        self._signals = {}
        self._listed_at = None
        directions: dict[int, Direction | None] = {}
        for identity, signal, entry in self._in_view.sightings():
            # A second signal's list may leave the angles out.
            directions[identity.prn] = _direction(entry.azimuth, entry.elevation) or directions.get(identity.prn)
            self._signals.setdefault(identity, {})[signal] = entry.snr or 0
        self._set_directions(directions)
        if self._in_view.is_first_round and any(gsa.talker for gsa in self._in_use.sentences):
            return False  # GSA speaks of other systems, whose lists may be still to come.
        return self._in_view.round_is_whole

    def is_due_again(self, time: datetime | None) -> bool:
        """Some receivers list their satellites only once a minute, and a client that connects should not wait."""
        if not (time and self._signals):
            return False
        if self._listed_at is None:  # GSV has no time, so a list is as old as the end of its epoch.
            self._listed_at = time
        since_sent = time - (self._sent_at or self._listed_at)
        return since_sent >= REPEAT_EVERY and time - self._listed_at <= REPEAT_FOR

    def sky(self, time: datetime | None) -> Sky:
        self.changed = False
        self._sent_at = time
        has_sentences = self._in_use.sentences or self._signals
        satellites = self._from_sentences() if has_sentences else self._from_channels()
        if self._directions or self._in_use.sentences:
            return Sky(self._receiver, satellites, time, *self._dilution(satellites))
        return Sky(self._receiver, satellites, time)

    def _set_directions(self, directions: dict[int, Direction | None]) -> None:
        self._directions = directions
        self._dops = Dops()
        self._dops_are_for = []
        self.changed = True

    def _from_channels(self) -> tuple[Satellite, ...]:
        """Searching channels repeat a PRN. The best of them sorts last, and so replaces the others."""
        ranked = sorted(map(_ranked, self._channels))
        tracked = {prn: satellite for prn, _, _, satellite in ranked if 0 < prn <= MAX_GPS_PRN}
        if not self._directions:
            return tuple(tracked.values())
        directions = self._directions
        satellites = []
        for prn in sorted(directions | tracked):
            state = tracked.get(prn, _NOT_TRACKED)
            azimuth, elevation = directions.get(prn) or (None, None)
            satellites.append(Satellite(prn, state.used, state.snr, azimuth, elevation))
        return tuple(satellites)

    def _from_sentences(self) -> tuple[Satellite, ...]:
        channels = [channel for channel in self._channels if 0 < channel.prn <= MAX_GPS_PRN]
        # Each source of strengths overrules those before it.
        strengths = {_gps(prn): 0 for prn in self._directions if prn <= MAX_GPS_PRN}
        strengths |= {_gps(channel.prn): channel.cno for channel in channels}
        strengths |= {identity: max(signals.values()) for identity, signals in self._signals.items()}
        if self._in_use.sentences:
            used = self._in_use.satellites(in_view=set(strengths))
            if self._signals:
                # Other systems' numbers vary so much that one which no GSV bears out may be a misreading.
                used = {each for each in used if each.system == "GPS" or each in strengths}
        else:
            used = {_gps(channel.prn) for channel in channels if channel.used}
        identities = sorted(used | strengths.keys())
        return tuple(self._satellite(each, each in used, strengths.get(each, 0)) for each in identities)

    def _satellite(self, identity: Identity, used: bool, snr: int) -> Satellite:
        angles = self._directions.get(identity.prn) or ()
        satellite = Satellite(identity.prn, used, _known_snr(snr), *angles)
        signals = self._signals.get(identity, {})
        if len(signals) > 1:
            known = tuple((signal, _known_snr(strength)) for signal, strength in signals.items())
            satellite = replace(satellite, signals=known)
        if identity.system != "GPS":
            satellite = replace(satellite, system=identity.system, svid=identity.svid)
        return satellite

    def _dilution(self, satellites: tuple[Satellite, ...]) -> Dops:
        """Those that GSA states. The rest are computed, as gpsd does, from the satellites in use that have angles."""
        in_use = [satellite.prn for satellite in satellites if satellite.used]
        if in_use != self._dops_are_for:
            known = [direction for direction in map(self._directions.get, in_use) if direction]
            self._dops = dilution(known)
            self._dops_are_for = in_use
        for gsa in self._in_use.sentences:
            if gsa.mode in (2, 3):
                return self._dops._replace(
                    pdop=_known_dop(gsa.pdop) or self._dops.pdop,
                    hdop=_known_dop(gsa.hdop) or self._dops.hdop,
                    vdop=_known_dop(gsa.vdop) or self._dops.vdop,
                )
        return self._dops


@lru_cache(maxsize=4096)
def _ranked(channel: Channel) -> tuple[int, bool, int, Satellite]:
    """A channel's satellite, behind what sorts it: its PRN, whether it is in use, and its strength."""
    satellite = Satellite(prn=channel.prn, used=channel.used, snr=_known_snr(channel.cno))
    return channel.prn, channel.used, channel.cno, satellite


def _gps(prn: int) -> Identity:
    return Identity(prn, "GPS", prn)


def _direction(azimuth: float | None, elevation: float | None) -> Direction | None:
    """To a tenth of a degree, with the azimuth from 0 to 360. None for angles that are missing or impossible."""
    if azimuth is None or elevation is None:
        return None
    if abs(elevation) > 90.01 or not -180.01 <= azimuth <= 360:  # With room for the rounding of binary angles.
        return None
    azimuth_tenths = floor(azimuth * 10 + 0.5) % 3600
    elevation_tenths = floor(elevation * 10 + 0.5)
    return azimuth_tenths / 10, elevation_tenths / 10


def _known_snr(snr: int) -> int | None:
    return snr if 0 < snr <= MAX_SNR else None


def _known_dop(dop: float | None) -> float | None:
    return dop if dop is not None and 0 < dop < USELESS_DOP else None
