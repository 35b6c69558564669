"""Fixes from the NMEA sentences of one epoch."""

from datetime import date, datetime, timedelta
from math import hypot
from typing import NamedTuple, TypeVar

from msgspec.structs import replace

from ...gnss.dop import USELESS_DOP
from ...gnss.gpstime import DAY_SECONDS
from ...protocol.nmea.others import Gns, Gst, Zda
from ...protocol.nmea.outputs import Gga, Gsa, Rmc, Vtg
from ..diagnostics import Diagnostics, log
from ..epochs.completeness import SATELLITES_FOR_3D
from ..epochs.epoch import Epoch
from ..epochs.times import Moment
from ..epochs.validity import NOT_MEASURED, Validity, validity_of
from ..records import Fix
from ..time.assumed_date import AssumedDate
from ..time.nearest_day import NearestDay
from ..time.utc import utc_moment
from .datums import WGS_84, Datums
from .fixes import MAX_CLIMB, MAX_HEIGHT, MAX_SEPARATION, MAX_SPEED, MAX_TRACK, as_2d
from .refusal import ImpossibleFix, UndefinedDatum, refuse_fix

# A field above its limit is left out.
MAX_SATELLITES = 96
MAX_DGPS_AGE_SECONDS = 65_535
MAX_STATION = 4095
MAX_ERROR_METRES = 9000
"""Receivers write 9999 and more for an error that they do not know."""

SAME_SPEED = 0.1
"""In m/s. RMC and VTG of one epoch differ by less, however they round."""
UNDATED_BEFORE_WARNING = 3
"""Fixes. A capture that starts in mid-epoch may lack the date for its first one."""
MAX_CLIMB_GAP_SECONDS = 10
"""Two altitudes that are further apart in time give no rate of climb."""
MAX_DATE_CARRY_SECONDS = 3600
"""For how long after a date has come a sentence without one can borrow it."""
MODE_LIFE_EPOCHS = 3
"""For how long a GSA's 2D or 3D holds; not every receiver sends GSA with each epoch."""

Number = TypeVar("Number", int, float)


class _Date(NamedTuple):
    day: date
    time_of_day: float


class _Altitude(NamedTuple):
    metres: float
    time_of_day: float


class NmeaFixes:
    """Makes a fix of each epoch. Only the date, GSA's mode and the altitude for the climb carry over between epochs."""

    def __init__(
        self, diagnostics: Diagnostics, datums: Datums, live: bool, assumed_date: AssumedDate | NearestDay | None
    ) -> None:
        self._live = live
        self._assumed_date = assumed_date
        self._diagnostics = diagnostics
        self._datums = datums
        self._undated = 0
        self._has_fix = False
        self._mode = 0
        """The best that a GSA of epoch `_mode_epoch` has stated."""
        self._mode_epoch = 0
        self._last_date: _Date | None = None
        self._last_altitude: _Altitude | None = None

    @property
    def has_date(self) -> bool:
        return self._last_date is not None

    def note_date(self, sentence: Rmc | Zda) -> None:
        """Without a fix, a date is made up. ZDA does not say whether there is one."""
        is_trusted = validity_of(sentence) if isinstance(sentence, Rmc) else self._has_fix
        if is_trusted and sentence.date and sentence.time:
            self._last_date = _Date(sentence.date, Moment.read(sentence.time).seconds)

    def note_end(self) -> None:
        if 0 < self._undated < UNDATED_BEFORE_WARNING and not self.has_date:
            self._warn_of_undated()

    def note_mode(self, mode: int | None, epoch: int) -> None:
        if epoch != self._mode_epoch:
            self._mode = 0
            self._mode_epoch = epoch
        self._mode = max(self._mode, mode or 0)

    def fix(self, epoch: Epoch) -> Fix:
        positions = epoch.positions
        validity = validity_of(positions[0]) if positions else None
        self._has_fix = validity is not None
        if validity is None:
            self._last_altitude = None
            return Fix(self._diagnostics.receiver, mode=1)
        zda = epoch.best(Zda)
        if zda:  # It may have come before its epoch was known to have a fix.
            self.note_date(zda)
        try:
            fix = self._as_reported(epoch, validity)
            if self._datums.current != WGS_84:
                fix = self._datums.to_wgs84(self._datums.current, fix, fix.altitude_hae or 0)
        except (ValueError, UndefinedDatum) as error:
            return refuse_fix(error, self._diagnostics)
        if fix.altitude_msl is None or self._altitude_is_held(epoch, fix):
            self._last_altitude = None
            return as_2d(fix)
        return replace(fix, climb=self._climb(_Altitude(fix.altitude_msl, _time_of_day(epoch))))

    def _as_reported(self, epoch: Epoch, validity: Validity) -> Fix:
        # An empty sentence stands in for each that the epoch lacks.
        position = epoch.positions[0]
        gga = position if isinstance(position, Gga | Gns) else Gga()
        rmc = epoch.best(Rmc) or Rmc()
        gst = epoch.best(Gst) or Gst("", ())
        vtg = epoch.best(Vtg)
        gns = epoch.best(Gns)
        in_use = max(gga.satellites_used or 0, (gns and gns.satellites_used) or 0) or gga.satellites_used
        if vtg is None or vtg.mode in NOT_MEASURED or _disagree(rmc, vtg):
            vtg = Vtg()

        altitude = gga.altitude_msl
        if abs(altitude or 0) > MAX_HEIGHT:
            raise ImpossibleFix
        separation = self._within(-MAX_SEPARATION, MAX_SEPARATION, gga.geoid_separation)
        speed = self._within(0, MAX_SPEED, rmc.speed, vtg.speed, vtg.speed_from_kmh)
        track = self._within(0, MAX_TRACK, rmc.course, vtg.course)
        fix = Fix(
            receiver=self._diagnostics.receiver,
            mode=3,
            time=self._time(position.time or "", _time_of_day(epoch), rmc.date),
            latitude=position.latitude,
            longitude=position.longitude,
            altitude_hae=None if altitude is None or separation is None else round(altitude + separation, 3),
            altitude_msl=altitude,
            geoid_separation=separation,
            speed=None if speed is None else round(speed, 3),
            track=None if track is None else track % 360,
            magnetic_variation=rmc.magnetic_variation,
            horizontal_error=self._horizontal_error(gst),
            vertical_error=self._within(0, MAX_ERROR_METRES, gst.altitude_error) or None,
            satellites_used=self._within(0, MAX_SATELLITES, in_use),
            dgps=validity.dgps,
            hdop=self._within(0, USELESS_DOP, gga.hdop) or None,
            quality=validity.quality,
        )
        if not validity.dgps:
            return fix
        return replace(
            fix,
            dgps_station=self._within(0, MAX_STATION, gga.dgps_station),
            dgps_age=self._within(0, MAX_DGPS_AGE_SECONDS, gga.dgps_age),
        )

    def _within(self, low: float, high: float, *values: Number | None) -> Number | None:
        """The first that is possible. An impossible figure beside the position is unknown, and does not spoil it."""
        for value in values:
            if value is not None:
                if low <= value <= high:
                    return value
                self._diagnostics.counts["odd_fields"] += 1
        return None

    def _horizontal_error(self, gst: Gst) -> float | None:
        """An error of zero is an unknown one."""
        north = self._within(0, MAX_ERROR_METRES, gst.latitude_error)
        east = self._within(0, MAX_ERROR_METRES, gst.longitude_error)
        if not (north and east):
            return None
        return round(hypot(north, east), 4) or None

    def _altitude_is_held(self, epoch: Epoch, fix: Fix) -> bool:
        if fix.satellites_used and fix.satellites_used < SATELLITES_FOR_3D:
            return True
        gsa = epoch.best(Gsa)
        if gsa and gsa.mode and epoch.number != self._mode_epoch:
            return gsa.mode == 2
        return self._mode == 2 and epoch.number - self._mode_epoch < MODE_LIFE_EPOCHS

    def _time(self, text: str, time_of_day: float, day: date | None) -> datetime | None:
        """`text` is HH:MM:SS, perhaps with a fraction."""
        day = day or self._borrowed_date(time_of_day)
        if day is None and self._assumed_date:
            day = self._assumed_date.day_of(time_of_day)
        if day is None:
            self._note_undated()
            return None
        return utc_moment(
            day.year,
            day.month,
            day.day,
            hour=int(text[:2]),
            minute=int(text[3:5]),
            second=int(text[6:8]),
            nanoseconds=int(text[9:18].ljust(9, "0")),
            leap_midnight=None,
        )

    def _note_undated(self) -> None:
        self._undated += 1
        if self._undated == UNDATED_BEFORE_WARNING:
            self._warn_of_undated()

    def _warn_of_undated(self) -> None:
        if not self._live:
            remedy = "give the first day with --date, or with date in the receiver's table"
            log.warning("%s: fixes without a date get no time; %s", self._diagnostics.receiver, remedy)

    def _borrowed_date(self, time_of_day: float) -> date | None:
        last = self._last_date
        if last is None:
            return None
        days_on = round((last.time_of_day - time_of_day) / DAY_SECONDS)  # One, just after midnight.
        elapsed = days_on * DAY_SECONDS + time_of_day - last.time_of_day
        if abs(elapsed) > MAX_DATE_CARRY_SECONDS:
            self._last_date = None
            return None
        return last.day + timedelta(days=days_on)

    def _climb(self, altitude: _Altitude) -> float | None:
        previous = self._last_altitude
        self._last_altitude = altitude
        if previous is None:
            return None
        elapsed = (altitude.time_of_day - previous.time_of_day) % DAY_SECONDS
        if not 0 < elapsed <= MAX_CLIMB_GAP_SECONDS:
            return None
        climb = round((altitude.metres - previous.metres) / elapsed, 2)
        return climb if abs(climb) <= MAX_CLIMB else None


def _time_of_day(epoch: Epoch) -> float:
    return epoch.moment.seconds if epoch.moment else 0.0


def _disagree(rmc: Rmc, vtg: Vtg) -> bool:
    """If so, the VTG is another epoch's."""
    if rmc.speed is None or vtg.speed is None or rmc.speed > MAX_SPEED:
        return False
    return abs(rmc.speed - vtg.speed) > SAME_SPEED
