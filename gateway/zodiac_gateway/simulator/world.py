"""Where the simulated receiver is, and what stands in its sky."""

from math import atan2, cos, degrees, hypot, radians, sin, sqrt, tau
from typing import NamedTuple

from ..gnss.datum_table import DATUMS, ELLIPSOIDS

GPS_EPOCH = 315_964_800
WEEK = 604_800
LEAP_SECONDS = 18
SEPARATION = 47.12
VARIATION = 2.1
WGS84 = (6_378_137.0, 298.257223563)

CENTRE = (52.0907, 5.1214)
RADIUS, SPEED = 400.0, 13.9

Shape = tuple[float, float]
Frame = tuple[Shape, tuple[float, ...]]
"""A datum: its ellipsoid, and its shift to WGS 84."""


class Motion(NamedTuple):
    latitude: float
    longitude: float
    height: float
    speed: float
    course: float
    climb: float


class Seen(NamedTuple):
    prn: int
    azimuth: float
    elevation: float
    cno: int


def motion(second: int, moving: bool) -> Motion:
    """Clockwise laps at 50 km/h, over a low hill."""
    if not moving:
        return Motion(*CENTRE, 60.0, 0.0, 0.0, 0.0)
    angle = second * SPEED / RADIUS % tau
    latitude = CENTRE[0] + RADIUS * cos(angle) / 111_270
    longitude = CENTRE[1] + RADIUS * sin(angle) / (111_550 * cos(radians(CENTRE[0])))
    return Motion(
        latitude, longitude, 60 + 8 * sin(angle), SPEED, (degrees(angle) + 90) % 360, 8 * cos(angle) * SPEED / RADIUS
    )


def sky(second: int) -> list[Seen]:
    """Ten satellites that drift round slowly. They do not follow the broadcast orbits."""
    seen = []
    for index, prn in enumerate((2, 5, 7, 9, 13, 16, 20, 23, 27, 30)):
        elevation = 45 + 38 * sin(second * tau / 43_082 + 0.9 * index)
        flicker = hash((second, prn)) % 3
        seen.append(Seen(prn, (second / 240 + 137.5 * index) % 360, elevation, round(32 + elevation / 5) + flicker))
    return seen


def rom_datum(code: int) -> Frame | None:
    return (ELLIPSOIDS[DATUMS[code][0]], DATUMS[code][1:]) if code in DATUMS else None


def ecef(at: Motion, shift: tuple[float, ...]) -> list[float]:
    lat, lon, e2 = radians(at.latitude), radians(at.longitude), (2 - 1 / WGS84[1]) / WGS84[1]
    normal = WGS84[0] / sqrt(1 - e2 * sin(lat) ** 2)
    across = (normal + at.height) * cos(lat)
    position = (across * cos(lon), across * sin(lon), (normal * (1 - e2) + at.height) * sin(lat))
    return [axis - offset for axis, offset in zip(position, shift, strict=True)]


def ecef_velocity(at: Motion) -> list[float]:
    lat, lon = radians(at.latitude), radians(at.longitude)
    east, north = at.speed * sin(radians(at.course)), at.speed * cos(radians(at.course))
    outward = at.climb * cos(lat) - north * sin(lat)
    return [
        outward * cos(lon) - east * sin(lon),
        outward * sin(lon) + east * cos(lon),
        at.climb * sin(lat) + north * cos(lat),
    ]


def in_datum(at: Motion, datum: Frame) -> Motion:
    """By Bowring's formula."""
    (a, inverse), (x, y, z) = datum[0], ecef(at, datum[1])
    b, p = a * (1 - 1 / inverse), hypot(x, y)
    e2, theta = 1 - (b / a) ** 2, atan2(z * a, p * b)
    lat = atan2(z + e2 * a * a / b * sin(theta) ** 3, p - e2 * a * cos(theta) ** 3)
    height = p / cos(lat) - a / sqrt(1 - e2 * sin(lat) ** 2)
    return at._replace(latitude=degrees(lat), longitude=degrees(atan2(y, x)), height=height)
