"""Fixes from the binary position messages."""

from datetime import datetime, timedelta
from math import atan2, degrees, hypot

from msgspec.structs import replace

from ...gnss.geodesy import SPEED_OF_LIGHT, east_north_up
from ...gnss.gpstime import ERA_WEEKS, WEEK_SECONDS, gps_seconds
from ...protocol.binary.position import EcefPosition, GeodeticPosition
from ...protocol.binary.tracking import DgpsStatus
from ..diagnostics import Diagnostics
from ..records import Fix
from ..time.leaps import MAX_LEAP_SECONDS, LeapSeconds
from ..time.ticks import ticks_between
from ..time.utc import utc_moment
from .datums import WGS_84, Datums
from .refusal import ImpossibleFix, UndefinedDatum, refuse_fix

CHANNELS = 12
"""No Zodiac tracks more satellites than this."""
DGPS_STATUS_LIFE_TICKS = 1000
"""A 1005 that is further than this from a fix says nothing about it."""
ERA_SECONDS = ERA_WEEKS * WEEK_SECONDS

# The vendor's ranges. In degrees, with room for the rounding of an angle at its limit:
MAX_LATITUDE = 90.000001
MAX_LONGITUDE = 180.000001
MAX_TRACK = 360.1
MAX_VARIATION = 180
# In metres:
MAX_HEIGHT = 50_000
MAX_SEPARATION = 200
# In metres a second:
MAX_SPEED = 1000
MAX_CLIMB = 300

MAX_STATION = 1023
"""RTCM 2 has ten bits for it."""


class BinaryFixes:
    """Makes a fix of 1000 or 1001: in WGS 84 and true UTC, or else without a position.

    `leaps` is given for a live receiver.
    """

    def __init__(self, diagnostics: Diagnostics, datums: Datums, leaps: LeapSeconds | None) -> None:
        self.dgps_status: DgpsStatus | None = None
        self.leap_midnight: datetime | None = None
        """The end of the day for which an added leap second is announced."""
        self._diagnostics = diagnostics
        self._datums = datums
        self._leaps = leaps
        self._no_fix = Fix(diagnostics.receiver, mode=1)

    def fix(self, message: GeodeticPosition | EcefPosition) -> Fix:
        if message.invalid_too_few_satellites or message.invalid_horizontal_error or message.invalid_vertical_error:
            return self._no_fix
        if not message.measurements_used:
            return self._no_fix
        self._datums.note_reported(message.datum)
        try:
            if message.measurements_used > CHANNELS:
                raise ImpossibleFix
            fix = self._geodetic(message) if isinstance(message, GeodeticPosition) else self._ecef(message)
        except (ValueError, UndefinedDatum) as error:
            return refuse_fix(error, self._diagnostics)
        if message.altitude_used or message.invalid_altitude_used:
            fix = as_2d(fix)
        if message.differential:
            fix = self._with_dgps_station(fix, message.set_time)
        return fix

    def _with_dgps_station(self, fix: Fix, ticks: int) -> Fix:
        status = self.dgps_status
        if status is None or status.station > MAX_STATION:
            return fix
        ticks_apart = min(ticks_between(status.set_time, ticks), ticks_between(ticks, status.set_time))
        if ticks_apart > DGPS_STATUS_LIFE_TICKS:
            return fix
        return replace(fix, dgps_station=status.station, dgps_age=status.age)

    def _geodetic(self, message: GeodeticPosition) -> Fix:
        if not _is_possible(message):
            raise ImpossibleFix
        time, leap_seconds = self._time(message)
        latitude = message.latitude
        if not -90 <= latitude <= 90:  # Only by the rounding of the receiver's radians.
            latitude = round(latitude, 0)
        longitude = message.longitude
        if not -180 <= longitude <= 180:
            longitude = round(longitude, 0)
        variation = message.magnetic_variation
        fix = Fix(
            message.receiver,
            mode=3,
            time=time,
            latitude=latitude,
            longitude=longitude,
            altitude_hae=message.height,
            altitude_msl=round((message.height - message.geoid_separation) * 100) / 100,
            geoid_separation=message.geoid_separation,
            speed=message.speed,
            track=message.course % 360,
            climb=message.climb,
            magnetic_variation=variation if -MAX_VARIATION <= variation <= MAX_VARIATION else None,
            horizontal_error=message.horizontal_error,
            vertical_error=message.vertical_error,
            speed_error=message.speed_error,
            time_error=message.time_error / SPEED_OF_LIGHT,
            satellites_used=message.measurements_used,
            leap_seconds=leap_seconds,
            dgps=message.differential,
        )
        if message.polar:
            fix = replace(fix, longitude=None, track=None)
        if message.datum != WGS_84:
            fix = self._datums.to_wgs84(message.datum, fix, message.height)
        return fix

    def _ecef(self, message: EcefPosition) -> Fix:
        datum = self._datums.definition(message.datum)
        latitude, longitude, height = datum.ecef_to_wgs84(message.x, message.y, message.z)
        velocity = (message.velocity_x, message.velocity_y, message.velocity_z)
        east, north, up = east_north_up(latitude, longitude, velocity)
        speed = hypot(east, north)
        if abs(height) > MAX_HEIGHT or speed > MAX_SPEED or abs(up) > MAX_CLIMB:
            raise ImpossibleFix
        time, leap_seconds = self._time(message)
        return Fix(
            message.receiver,
            mode=3,
            time=time,
            latitude=latitude,
            longitude=longitude,
            altitude_hae=round(height, 2),
            speed=round(speed, 2),
            track=degrees(atan2(east, north)) % 360 if speed else None,
            climb=round(up, 2),
            horizontal_error=message.horizontal_error,
            vertical_error=message.vertical_error,
            speed_error=message.speed_error,
            time_error=message.time_error / SPEED_OF_LIGHT,
            satellites_used=message.measurements_used,
            leap_seconds=leap_seconds,
            dgps=message.differential,
        )

    def _time(self, message: GeodeticPosition | EcefPosition) -> tuple[datetime, int | None]:
        """UTC, and the leap seconds if they are known. The message has UTC and GPS time, which differ by those."""
        time = utc_moment(
            message.utc_year,
            message.utc_month,
            message.utc_day,
            message.utc_hours,
            message.utc_minutes,
            message.utc_seconds,
            message.utc_nanoseconds,
            self.leap_midnight,
        )
        gps_time = message.gps_week * WEEK_SECONDS + message.gps_seconds + message.gps_nanoseconds * 1e-9
        difference = round(gps_time - gps_seconds(time))
        # The two may be whole eras apart. A count of 0 may be read as -1, and must not wrap.
        reported = (difference + 1) % ERA_SECONDS - 1
        if reported > MAX_LEAP_SECONDS:  # One of the two times is wrong.
            raise ImpossibleFix
        count = reported
        if self._leaps:
            gps_second = round(gps_time)
            self._leaps.note_fix(reported, gps_second, message.set_time)
            count = self._leaps.true_count(reported, gps_second)
            if count != reported:
                time += timedelta(seconds=reported - count)
        return time, count if count > 0 else None


def _is_possible(message: GeodeticPosition) -> bool:
    # Near a pole, the longitude and the course mean nothing.
    if not message.polar and (abs(message.longitude) > MAX_LONGITUDE or message.course > MAX_TRACK):
        return False
    # Another datum's ellipsoid may lie much further from sea level.
    if message.datum == WGS_84 and abs(message.geoid_separation) > MAX_SEPARATION:
        return False
    return (
        -MAX_LATITUDE <= message.latitude <= MAX_LATITUDE
        and -MAX_HEIGHT <= message.height <= MAX_HEIGHT
        and -MAX_CLIMB <= message.climb <= MAX_CLIMB
        and message.speed <= MAX_SPEED
    )


def as_2d(fix: Fix) -> Fix:
    """A held altitude is not a measured one."""
    return replace(fix, mode=2, altitude_hae=None, altitude_msl=None, climb=None, vertical_error=None)
