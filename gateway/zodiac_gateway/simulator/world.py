"""Where the simulated receiver is, and what stands in its sky. Values are in degrees, metres and seconds."""

from math import atan2, cos, degrees, hypot, radians, sin, sqrt, tau
from typing import NamedTuple

from ..gnss.datum_table import DATUMS, ELLIPSOIDS

GPS_EPOCH = 315_964_800
"""1980-01-06, in Unix seconds."""
WEEK = 604_800
LEAP_SECONDS = 18
"""GPS time less UTC, since 2017."""

# The receiver drives round Utrecht.
CENTRE_LATITUDE = 52.0907
CENTRE_LONGITUDE = 5.1214
CENTRE_HEIGHT = 60.0
HILL_HEIGHT = 8
RADIUS = 400.0
ROUTE_SPACING = 600.0
SPEED = 13.9
SEPARATION = 47.12
"""The geoid's height above the ellipsoid."""
VARIATION = 2.1
"""Of the compass, to the east."""
METRES_PER_DEGREE_NORTH = 111_270
METRES_PER_DEGREE_EAST = 111_550
"""At the centre's latitude, once multiplied by its cosine."""

PRNS = (2, 5, 7, 9, 13, 16, 20, 23, 27, 30)
ORBIT_SECONDS = 43_082
"""Half a sidereal day."""
GOLDEN_ANGLE = 137.5
"""Steps of this size spread the satellites evenly round the horizon."""


class LocalDatum(NamedTuple):
    semi_major_axis: float
    inverse_flattening: float
    shift: tuple[float, ...]
    """To WGS 84, along X, Y and Z."""


WGS84_DATUM = LocalDatum(semi_major_axis=6_378_137.0, inverse_flattening=298.257223563, shift=(0, 0, 0))


class Motion(NamedTuple):
    latitude: float
    longitude: float
    height: float
    speed: float = 0.0
    course: float = 0.0
    climb: float = 0.0


class Seen(NamedTuple):
    """A satellite in view."""

    prn: int
    azimuth: float
    elevation: float
    cno: int


def motion(second: int, moving: bool, route: int = 0) -> Motion:
    """Clockwise laps at 50 km/h, over a low hill. Each further `route` lies further out, as a sunflower's seeds do."""
    direction = radians(GOLDEN_ANGLE * route)
    north = ROUTE_SPACING * sqrt(route) * cos(direction)
    east = ROUTE_SPACING * sqrt(route) * sin(direction)
    if not moving:
        return _at(north, east, CENTRE_HEIGHT)
    bearing = (second * SPEED / RADIUS + route) % tau  # From the lap's centre, in radians.
    place = _at(north + RADIUS * cos(bearing), east + RADIUS * sin(bearing), CENTRE_HEIGHT + HILL_HEIGHT * sin(bearing))
    return place._replace(
        speed=SPEED, course=(degrees(bearing) + 90) % 360, climb=HILL_HEIGHT * cos(bearing) * SPEED / RADIUS
    )


def _at(north: float, east: float, height: float) -> Motion:
    return Motion(
        latitude=CENTRE_LATITUDE + north / METRES_PER_DEGREE_NORTH,
        longitude=CENTRE_LONGITUDE + east / (METRES_PER_DEGREE_EAST * cos(radians(CENTRE_LATITUDE))),
        height=height,
    )


def sky(second: int) -> list[Seen]:
    """Ten satellites that drift round slowly. They do not follow the broadcast orbits."""
    seen = []
    for index, prn in enumerate(PRNS):
        azimuth = (second / 240 + GOLDEN_ANGLE * index) % 360  # Once round in a day.
        elevation = 45 + 38 * sin(second * tau / ORBIT_SECONDS + 0.9 * index)
        flicker = hash((second, prn)) % 3  # The hash of integers is the same in every run.
        cno = round(32 + elevation / 5) + flicker
        seen.append(Seen(prn, azimuth, elevation, cno))
    return seen


def rom_datum(code: int) -> LocalDatum | None:
    if code not in DATUMS:
        return None
    semi_major_axis, inverse_flattening = ELLIPSOIDS[DATUMS[code][0]]
    return LocalDatum(semi_major_axis, inverse_flattening, shift=DATUMS[code][1:])


def ecef(at: Motion, shift: tuple[float, ...]) -> list[float]:
    """X, Y and Z of a WGS 84 position, in the datum that has this shift."""
    latitude = radians(at.latitude)
    longitude = radians(at.longitude)
    inverse_flattening = WGS84_DATUM.inverse_flattening
    eccentricity_squared = (2 - 1 / inverse_flattening) / inverse_flattening
    normal = WGS84_DATUM.semi_major_axis / sqrt(1 - eccentricity_squared * sin(latitude) ** 2)
    from_axis = (normal + at.height) * cos(latitude)
    x = from_axis * cos(longitude)
    y = from_axis * sin(longitude)
    z = (normal * (1 - eccentricity_squared) + at.height) * sin(latitude)
    return [value - offset for value, offset in zip((x, y, z), shift, strict=True)]


def ecef_velocity(at: Motion) -> list[float]:
    latitude = radians(at.latitude)
    longitude = radians(at.longitude)
    east = at.speed * sin(radians(at.course))
    north = at.speed * cos(radians(at.course))
    outward = at.climb * cos(latitude) - north * sin(latitude)  # Away from the Earth's axis.
    return [
        outward * cos(longitude) - east * sin(longitude),
        outward * sin(longitude) + east * cos(longitude),
        at.climb * sin(latitude) + north * cos(latitude),
    ]


def in_datum(at: Motion, datum: LocalDatum) -> Motion:
    """By Bowring's formula, with its usual letters."""
    x, y, z = ecef(at, datum.shift)
    a = datum.semi_major_axis
    b = a * (1 - 1 / datum.inverse_flattening)
    e2 = 1 - (b / a) ** 2
    p = hypot(x, y)
    theta = atan2(z * a, p * b)
    latitude = atan2(z + e2 * a * a / b * sin(theta) ** 3, p - e2 * a * cos(theta) ** 3)
    height = p / cos(latitude) - a / sqrt(1 - e2 * sin(latitude) ** 2)
    return at._replace(latitude=degrees(latitude), longitude=degrees(atan2(y, x)), height=height)
