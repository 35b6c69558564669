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
from ..time.utc import utc_moment
from .datums import Datums
from .refusal import ImpossibleFix, UndefinedDatum, refuse_fix

DGPS_STATUS_LIFE = 1000
"""In ticks of 10 ms."""

# The vendor's ranges, with room for the rounding of an angle at its limit.
MAX_LATITUDE, MAX_LONGITUDE, MAX_TRACK = 90.000001, 180.000001, 360.1
MAX_HEIGHT, MAX_SEPARATION, MAX_SPEED, MAX_CLIMB = 50_000, 200, 1000, 300
MAX_VARIATION, MAX_STATION = 180, 1023
ERA_SECONDS = ERA_WEEKS * WEEK_SECONDS


class BinaryFixes:
    def __init__(self, diagnostics: Diagnostics, datums: Datums, leaps: LeapSeconds | None) -> None:
        self._leaps = leaps
        self._diagnostics = diagnostics
        self._datums = datums
        self._no_fix = Fix(diagnostics.receiver, 1)
        self.dgps_status: DgpsStatus | None = None
        self.leap_midnight: datetime | None = None

    def fix(self, message: GeodeticPosition | EcefPosition) -> Fix:
        if message.invalid_too_few_satellites or message.invalid_horizontal_error or message.invalid_vertical_error:
            return self._no_fix
        if not message.measurements_used:
            return self._no_fix
        self._datums.note_reported(message.datum)
        try:
            if message.measurements_used > 12:
                raise ImpossibleFix
            fix = self._geodetic(message) if isinstance(message, GeodeticPosition) else self._ecef(message)
        except (ValueError, UndefinedDatum) as error:
            return refuse_fix(error, self._diagnostics)
        if message.altitude_used or message.invalid_altitude_used:
            fix = as_2d(fix)
        if message.differential and (status := self.dgps_status):
            ticks = (message.set_time - status.set_time + DGPS_STATUS_LIFE) % 2**32 - DGPS_STATUS_LIFE
            if ticks <= DGPS_STATUS_LIFE and status.station <= MAX_STATION:
                fix = replace(fix, dgps_station=status.station, dgps_age=status.age)
        return fix

    def _geodetic(self, message: GeodeticPosition) -> Fix:
        latitude, height, separation = message.latitude, message.height, message.geoid_separation
        longitude, track = (0.0, 0.0) if message.polar else (message.longitude, message.course)
        if not (
            -MAX_LATITUDE <= latitude <= MAX_LATITUDE
            and -MAX_LONGITUDE <= longitude <= MAX_LONGITUDE
            and -MAX_HEIGHT <= height <= MAX_HEIGHT
            and (-MAX_SEPARATION <= separation <= MAX_SEPARATION or message.datum)
            and -MAX_CLIMB <= message.climb <= MAX_CLIMB
            and message.speed <= MAX_SPEED
            and track <= MAX_TRACK
        ):
            raise ImpossibleFix
        time, leap_seconds = self._time(message)
        fix = Fix(
            message.receiver,
            3,
            time,
            latitude if -90 <= latitude <= 90 else round(latitude, 0),
            longitude if -180 <= longitude <= 180 else round(longitude, 0),
            height,
            round((height - separation) * 100) / 100,
            separation,
            message.speed,
            track % 360,
            message.climb,
            variation if -MAX_VARIATION <= (variation := message.magnetic_variation) <= MAX_VARIATION else None,
            message.horizontal_error,
            message.vertical_error,
            message.speed_error,
            message.time_error / SPEED_OF_LIGHT,
            message.measurements_used,
            leap_seconds,
            message.differential,
        )
        if message.polar:
            fix = replace(fix, longitude=None, track=None)
        return self._datums.to_wgs84(message.datum, fix, height) if message.datum else fix

    def _ecef(self, message: EcefPosition) -> Fix:
        datum = self._datums.definition(message.datum)
        latitude, longitude, height = datum.ecef_to_wgs84(message.x, message.y, message.z)
        east, north, up = east_north_up(
            latitude, longitude, (message.velocity_x, message.velocity_y, message.velocity_z)
        )
        if abs(height) > MAX_HEIGHT or hypot(east, north) > MAX_SPEED or abs(up) > MAX_CLIMB:
            raise ImpossibleFix
        time, leap_seconds = self._time(message)
        return Fix(
            message.receiver,
            3,
            time,
            latitude,
            longitude,
            altitude_hae=round(height, 2),
            speed=round(hypot(east, north), 2),
            track=degrees(atan2(east, north)) % 360 if east or north else None,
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
        gps = message.gps_week * WEEK_SECONDS + message.gps_seconds + message.gps_nanoseconds * 1e-9
        reported = count = (round(gps - gps_seconds(time)) + 1) % ERA_SECONDS - 1
        if reported > MAX_LEAP_SECONDS:  # The message gives the time twice, and one of them is wrong.
            raise ImpossibleFix
        if self._leaps:
            self._leaps.note_fix(reported, round(gps), message.set_time)
            if (count := self._leaps.true_count(reported, round(gps))) != reported:
                time += timedelta(seconds=reported - count)
        return time, count if count > 0 else None


def as_2d(fix: Fix) -> Fix:
    """A held altitude is not a measured one."""
    return replace(fix, mode=2, altitude_hae=None, altitude_msl=None, climb=None, vertical_error=None)
