"""Coordinates on an ellipsoid. Angles are given in degrees and lengths in metres; `lat` and `lon` are radians."""

from math import asin, atan2, cos, degrees, hypot, radians, sin, sqrt
from typing import NamedTuple

SPEED_OF_LIGHT = 299_792_458.0
"""In metres a second."""
KNOT = 1852 / 3600
"""One knot, in metres a second."""
MEAN_EARTH_RADIUS = 6_371_008.8
"""In metres: the mean of WGS 84's three semi-axes."""

Triple = tuple[float, float, float]


class Ellipsoid(NamedTuple):
    semi_major_axis: float
    inverse_flattening: float

    @property
    def eccentricity_squared(self) -> float:
        flattening = 1 / self.inverse_flattening
        return flattening * (2 - flattening)

    def to_ecef(self, latitude: float, longitude: float, height: float) -> Triple:
        lat = radians(latitude)
        lon = radians(longitude)
        e2 = self.eccentricity_squared
        normal = self.semi_major_axis / sqrt(1 - e2 * sin(lat) ** 2)
        from_axis = (normal + height) * cos(lat)
        x = from_axis * cos(lon)
        y = from_axis * sin(lon)
        z = (normal * (1 - e2) + height) * sin(lat)
        return x, y, z

    def to_geodetic(self, x: float, y: float, z: float) -> Triple:
        """Latitude, longitude and height."""
        e2 = self.eccentricity_squared
        from_axis = hypot(x, y)
        lat = atan2(z, from_axis * (1 - e2))
        for _ in range(4):  # Each pass gains two digits: below a millimetre after three.
            normal = self.semi_major_axis / sqrt(1 - e2 * sin(lat) ** 2)
            lat = atan2(z + e2 * normal * sin(lat), from_axis)
        height = from_axis * cos(lat) + z * sin(lat) - self.semi_major_axis * sqrt(1 - e2 * sin(lat) ** 2)
        return degrees(lat), degrees(atan2(y, x)), height


WGS84 = Ellipsoid(semi_major_axis=6_378_137.0, inverse_flattening=298.257223563)


def east_north_up(latitude: float, longitude: float, vector: Triple) -> Triple:
    """An ECEF vector as seen from a place."""
    lat = radians(latitude)
    lon = radians(longitude)
    x, y, z = vector
    outward = x * cos(lon) + y * sin(lon)
    east = y * cos(lon) - x * sin(lon)
    north = z * cos(lat) - outward * sin(lat)
    up = z * sin(lat) + outward * cos(lat)
    return east, north, up


def distance(latitude1: float, longitude1: float, latitude2: float, longitude2: float) -> float:
    """Metres along a great circle; within 0.6% of the ellipsoidal distance."""
    lat1 = radians(latitude1)
    lat2 = radians(latitude2)
    haversine = sin((lat2 - lat1) / 2) ** 2 + cos(lat1) * cos(lat2) * sin(radians(longitude2 - longitude1) / 2) ** 2
    return 2 * MEAN_EARTH_RADIUS * asin(min(1.0, sqrt(haversine)))
