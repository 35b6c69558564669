"""Gathers the NMEA sentences of one second into one fix."""

from collections import deque
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import TypeVar

from msgspec.structs import replace

from ..gnss.dop import USELESS_DOP
from ..gnss.gpstime import DAY_SECONDS
from ..protocol.nmea.outputs import Gga, Gsa, Rmc, Vtg
from . import fixes
from .diagnostics import Diagnostics
from .records import Fix
from .utc import utc_moment

REMEMBERED_EPOCHS = 3
MAX_SATELLITES = 64
"""More than a Zodiac has channels, since other receivers speak NMEA too."""
MAX_DGPS_AGE = 65_535
MAX_CLIMB_GAP = 10
MAX_DATE_CARRY = 3600
"""For how many seconds after an RMC a GGA, which has no date, can borrow that one's."""

Number = TypeVar("Number", int, float)


@dataclass
class _Epoch:
    clock: float | None
    """Seconds into the day."""
    gga: Gga | None = None
    rmc: Rmc | None = None
    vtg: Vtg | None = None
    kinds: set[type] = field(default_factory=set)
    open: bool = True

    @property
    def valid(self) -> bool:
        return all(_is_valid(sentence) for sentence in (self.gga, self.rmc) if sentence)


def _is_valid(sentence: Gga | Rmc) -> bool:
    # Qualities above 5 are dead reckoning, manual input and simulation.
    claimed = sentence.valid if isinstance(sentence, Rmc) else 1 <= (sentence.quality or 0) <= 5
    return bool(claimed) and None not in (sentence.time, sentence.latitude, sentence.longitude)


def without_false_position(sentence: Gga | Rmc) -> Gga | Rmc:
    """Without a fix a receiver sends a stored position and a made-up date. Nobody should see them."""
    if _is_valid(sentence):
        return sentence
    if isinstance(sentence, Rmc):
        return Rmc(valid=False, receiver=sentence.receiver)
    return Gga(quality=0, satellites_used=sentence.satellites_used, receiver=sentence.receiver)


def _within(value: Number | None, low: float, high: float) -> Number | None:
    """For figures beside the position: an impossible one is unknown, and does not spoil the fix."""
    return value if value is not None and low <= value <= high else None


def _clock(sentence: Gga | Rmc) -> float | None:
    text = sentence.time
    return None if text is None else int(text[:2]) * 3600 + int(text[3:5]) * 60 + float(text[6:])


def _just_before(clock: float | None, other: float | None) -> bool:
    return clock is not None and other is not None and (other - clock) % DAY_SECONDS <= 2


class NmeaFixes:
    """A fix goes out as soon as its epoch holds what recent epochs held, or else when the next one starts."""

    def __init__(self, diagnostics: Diagnostics, datums: fixes.Datums) -> None:
        self._diagnostics = diagnostics
        self._datums = datums
        self._epochs = deque([_Epoch(None, kinds={Gga, Rmc}, open=False)], REMEMBERED_EPOCHS + 1)
        self._interleaved = False
        self._gsa: Gsa | None = None
        self._gsa_age = 0
        self._last_date: tuple[date, float] | None = None
        self._last_height: tuple[float, float] | None = None

    @property
    def waiting(self) -> bool:
        return any(epoch.open for epoch in self._epochs)

    def note_mode(self, sentence: Gsa) -> None:
        self._gsa, self._gsa_age = sentence, 0

    def add_velocity(self, sentence: Vtg) -> list[Fix]:
        epoch = self._epochs[-1]
        epoch.vtg = sentence
        epoch.kinds.add(Vtg)
        return self._close_if_complete(epoch)

    def add_position(self, sentence: Gga | Rmc) -> list[Fix]:
        """Takes what `without_false_position` returned, so a sentence without a fix has no clock."""
        clock, done = _clock(sentence), []
        if isinstance(sentence, Rmc) and sentence.date and clock is not None:
            self._last_date = sentence.date, clock
        epoch = self._epoch_for(type(sentence), clock)
        latest = self._epochs[-1]
        if epoch is None and latest.open and _just_before(clock, latest.clock):
            self._interleaved = True
            self._epochs.pop()
            self._epochs.extend((epoch := _Epoch(clock), latest))
        elif epoch is None:
            done = self._close(keep=int(self._interleaved and clock is not None))
            self._epochs.append(epoch := _Epoch(clock))
        elif epoch is not latest:
            self._interleaved = True  # This receiver finishes one second after starting the next.
        epoch.kinds.add(type(sentence))
        if isinstance(sentence, Gga):
            epoch.gga = sentence
        else:
            epoch.rmc = sentence
        return done + self._close_if_complete(epoch)

    def flush(self) -> list[Fix]:
        return self._close(keep=0)

    def _epoch_for(self, kind: type, clock: float | None) -> _Epoch | None:
        latest = self._epochs[-1]
        if clock is None:
            return latest if latest.clock is None and kind not in latest.kinds else None
        return next((epoch for epoch in reversed(self._epochs) if epoch.clock == clock), None)

    def _close_if_complete(self, epoch: _Epoch) -> list[Fix]:
        expected = set().union(*(other.kinds for other in self._epochs))
        if Rmc in expected:
            expected.discard(Vtg)
        if not epoch.open or (epoch.valid and epoch.kinds < expected and not {Gga, Rmc} <= epoch.kinds):
            return []
        return self._close(keep=int(epoch is not self._epochs[-1]))

    def _close(self, keep: int) -> list[Fix]:
        closing = [epoch for epoch in list(self._epochs)[: len(self._epochs) - keep] if epoch.open]
        for epoch in closing:
            epoch.open = False
        return [self._fix(epoch) for epoch in closing]

    def _fix(self, epoch: _Epoch) -> Fix:
        self._gsa_age += 1
        if not epoch.valid:
            self._last_height = None
            return Fix(self._diagnostics.receiver, 1)
        try:
            return self._valid_fix(epoch, epoch.clock or 0.0)
        except (ValueError, fixes.UndefinedDatum) as error:
            return fixes.refuse_fix(error, self._diagnostics, self._datums)

    def _valid_fix(self, epoch: _Epoch, clock: float) -> Fix:
        gga, rmc, vtg = epoch.gga or Gga(), epoch.rmc or Rmc(), epoch.vtg or Vtg()
        position = epoch.gga or rmc
        speed = next((value for value in (rmc.speed, vtg.speed, vtg.speed_from_kmh) if value is not None), None)
        track = vtg.course if rmc.course is None else rmc.course
        altitude, separation = gga.altitude_msl, gga.geoid_separation
        if not (
            abs(altitude or 0) <= fixes.MAX_HEIGHT
            and abs(separation or 0) <= fixes.MAX_SEPARATION
            and 0 <= (speed or 0) <= fixes.MAX_SPEED
            and 0 <= (track or 0) <= fixes.MAX_TRACK
            and 0 <= (gga.satellites_used or 0) <= MAX_SATELLITES
        ):
            raise fixes.ImpossibleFix
        dgps = gga.quality == 2
        fix = Fix(
            self._diagnostics.receiver,
            3,
            self._time(position.time or "", clock, rmc.date),
            position.latitude,
            position.longitude,
            altitude_hae=None if altitude is None or separation is None else round(altitude + separation, 3),
            altitude_msl=altitude,
            geoid_separation=separation,
            speed=None if speed is None else round(speed, 3),
            track=None if track is None else track % 360,
            magnetic_variation=rmc.magnetic_variation,
            satellites_used=gga.satellites_used,
            dgps=dgps if epoch.gga else None,
            dgps_station=_within(gga.dgps_station, 0, fixes.MAX_STATION) if dgps else None,
            dgps_age=_within(gga.dgps_age, 0, MAX_DGPS_AGE) if dgps else None,
            hdop=_within(gga.hdop, 0, USELESS_DOP) or None,
        )
        if self._datums.current:
            fix = self._datums.to_wgs84(fix, fix.altitude_hae or 0)
        said_2d = self._gsa is not None and self._gsa.mode == 2 and self._gsa_age <= REMEMBERED_EPOCHS
        if altitude is None or said_2d or 0 < (gga.satellites_used or 0) < 4:
            self._last_height = None
            return fixes.as_2d(fix)
        return replace(fix, climb=self._climb(clock, altitude))

    def _time(self, text: str, clock: float, day: date | None) -> datetime | None:
        if day is None and self._last_date:
            day, dated_clock = self._last_date
            days_on = round((dated_clock - clock) / DAY_SECONDS)  # One, just after midnight.
            if abs(clock + DAY_SECONDS * days_on - dated_clock) > MAX_DATE_CARRY:
                return None
            day += timedelta(days_on)
        if day is None:
            return None
        nanoseconds = int(text[9:18].ljust(9, "0"))
        return utc_moment(
            day.year, day.month, day.day, int(text[:2]), int(text[3:5]), int(text[6:8]), nanoseconds, None
        )

    def _climb(self, clock: float, altitude: float) -> float | None:
        previous, self._last_height = self._last_height, (clock, altitude)
        if previous is None or not 0 < (elapsed := (clock - previous[0]) % DAY_SECONDS) <= MAX_CLIMB_GAP:
            return None
        climb = round((altitude - previous[1]) / elapsed, 2)
        return climb if abs(climb) <= fixes.MAX_CLIMB else None
