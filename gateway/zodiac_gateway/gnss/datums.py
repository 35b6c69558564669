"""From a receiver's map datum to WGS 84."""

from typing import NamedTuple

from .datum_table import DATUMS, ELLIPSOIDS
from .geodesy import WGS84, Ellipsoid, Triple

USER_DATUMS = range(300, 305)
"""The codes that message 1210 can define."""
DATUM_CODES = frozenset([*DATUMS, *USER_DATUMS])


class Datum(NamedTuple):
    ellipsoid: Ellipsoid
    shift: Triple
    """Added to the datum's ECEF coordinates to give those of WGS 84."""

    def geodetic_to_wgs84(self, latitude: float, longitude: float, height: float) -> Triple:
        return self.ecef_to_wgs84(*self.ellipsoid.to_ecef(latitude, longitude, height))

    def ecef_to_wgs84(self, x: float, y: float, z: float) -> Triple:
        dx, dy, dz = self.shift
        return WGS84.to_geodetic(x + dx, y + dy, z + dz)


def rom_datum(code: int) -> Datum | None:
    """One of the 189 datums that every receiver knows."""
    if code not in DATUMS:
        return None
    ellipsoid, dx, dy, dz = DATUMS[code]
    return Datum(ellipsoid=Ellipsoid(*ELLIPSOIDS[ellipsoid]), shift=(dx, dy, dz))
