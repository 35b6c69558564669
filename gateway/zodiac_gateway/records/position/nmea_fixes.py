"""Fixes from the NMEA sentences of one epoch."""

from datetime import date, datetime, timedelta
from math import hypot
from typing import TypeVar

from msgspec.structs import replace

from ...gnss.dop import USELESS_DOP
from ...gnss.gpstime import DAY_SECONDS
from ...protocol.nmea.others import Gns, Gst, Zda
from ...protocol.nmea.outputs import Gga, Rmc, Vtg
from ..diagnostics import Diagnostics
from ..records import Fix
from ..time.utc import utc_moment
from . import fixes
from .datums import Datums
from .epochs import Epoch, clock_of
from .nmea_validity import NOT_MEASURED, Validity, validity_of
from .refusal import ImpossibleFix, UndefinedDatum, refuse_fix

MAX_SATELLITES = 96
MAX_DGPS_AGE = 65_535
MAX_STATION = 4095
MAX_ERROR = 9000
"""Receivers write 9999 and more for an error that they do not know."""
MAX_CLIMB_GAP = 10
MAX_DATE_CARRY = 3600
"""For how many seconds after a date has come a sentence without one can borrow it."""
MODE_LIFE = 3
"""In epochs; not every receiver sends GSA with each."""

Number = TypeVar("Number", int, float)


class NmeaFixes:
    def __init__(self, diagnostics: Diagnostics, datums: Datums) -> None:
        self._diagnostics = diagnostics
        self._datums = datums
        self._has_fix = False
        self._mode = 0, 0
        """The latest GSA's, and its epoch."""
        self._last_date: tuple[date, float] | None = None
        self._last_height: tuple[float, float] | None = None

    @property
    def has_date(self) -> bool:
        return self._last_date is not None

    def note_date(self, sentence: Rmc | Zda) -> None:
        """Without a fix, a date is made up."""
        trusted = validity_of(sentence) if isinstance(sentence, Rmc) else self._has_fix
        if trusted and sentence.date and (clock := clock_of(sentence.time)) is not None:
            self._last_date = sentence.date, clock

    def note_mode(self, mode: int | None, epoch: int) -> None:
        self._mode = max(mode or 0, self._mode[0] if epoch == self._mode[1] else 0), epoch

    def fix(self, epoch: Epoch) -> Fix:
        claims = list(map(validity_of, epoch.positions))
        self._has_fix = all(claims)
        if not (self._has_fix and claims[0]):
            self._last_height = None
            return Fix(self._diagnostics.receiver, 1)
        if zda := epoch.best(Zda):
            self.note_date(zda)
        try:
            return self._valid_fix(epoch, epoch.clock or 0.0, claims[0])
        except (ValueError, UndefinedDatum) as error:
            return refuse_fix(error, self._diagnostics)

    def _valid_fix(self, epoch: Epoch, clock: float, claim: Validity) -> Fix:
        position, within = epoch.positions[0], self._within
        gga = position if isinstance(position, Gga | Gns) else Gga()
        rmc, vtg, gst = epoch.best(Rmc) or Rmc(), epoch.best(Vtg) or Vtg(), epoch.best(Gst) or Gst("", ())
        if vtg.mode in NOT_MEASURED:
            vtg = Vtg()
        if abs(gga.altitude_msl or 0) > fixes.MAX_HEIGHT:
            raise ImpossibleFix
        altitude, separation = (
            gga.altitude_msl,
            within(-fixes.MAX_SEPARATION, fixes.MAX_SEPARATION, gga.geoid_separation),
        )
        speed = within(0, fixes.MAX_SPEED, rmc.speed, vtg.speed, vtg.speed_from_kmh)
        track = within(0, fixes.MAX_TRACK, rmc.course, vtg.course)
        north, east, up = (
            within(0, MAX_ERROR, each) for each in (gst.latitude_error, gst.longitude_error, gst.altitude_error)
        )
        fix = Fix(
            receiver=self._diagnostics.receiver,
            mode=3,
            time=self._time(position.time or "", clock, rmc.date),
            latitude=position.latitude,
            longitude=position.longitude,
            altitude_hae=None if altitude is None or separation is None else round(altitude + separation, 3),
            altitude_msl=altitude,
            geoid_separation=separation,
            speed=None if speed is None else round(speed, 3),
            track=None if track is None else track % 360,
            magnetic_variation=rmc.magnetic_variation,
            horizontal_error=round(hypot(north, east), 4) or None if north and east else None,
            vertical_error=up or None,
            satellites_used=within(0, MAX_SATELLITES, gga.satellites_used),
            dgps=claim.dgps,
            dgps_station=within(0, MAX_STATION, gga.dgps_station) if claim.dgps else None,
            dgps_age=within(0, MAX_DGPS_AGE, gga.dgps_age) if claim.dgps else None,
            hdop=within(0, USELESS_DOP, gga.hdop) or None,
            quality=claim.quality,
        )
        if self._datums.current:
            fix = self._datums.to_wgs84(self._datums.current, fix, fix.altitude_hae or 0)
        mode = epoch.mode or (self._mode[0] if epoch.number - self._mode[1] < MODE_LIFE else None)
        if altitude is None or mode == 2 or 0 < (fix.satellites_used or 0) < 4:
            self._last_height = None
            return fixes.as_2d(fix)
        return replace(fix, climb=self._climb(clock, altitude))

    def _within(self, low: float, high: float, *values: Number | None) -> Number | None:
        """The first that is possible. An impossible figure beside the position is unknown, and does not spoil it."""
        for value in values:
            if value is not None:
                if low <= value <= high:
                    return value
                self._diagnostics.counts["odd_fields"] += 1
        return None

    def _time(self, text: str, clock: float, day: date | None) -> datetime | None:
        if day is None and self._last_date:
            day, dated_clock = self._last_date
            days_on = round((dated_clock - clock) / DAY_SECONDS)  # One, just after midnight.
            if abs(clock + DAY_SECONDS * days_on - dated_clock) > MAX_DATE_CARRY:
                self._last_date = None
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
