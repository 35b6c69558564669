"""A made-up sky over a made-up base station. RTKLIB reads the orbits and works out the ranges."""

import random
from math import asin, atan2, cos, pi, radians, sin, sqrt

import pyrtklib as rtklib

from . import rtcm3

LIGHT = 299_792_458.0
EARTH_ROTATION = 7.2921151467e-5
ORBIT_RADIUS = 26_560_000.0
WEEK = 2449
TOE = 360_000
"""On the hour, so that a Z-count is the time since."""

# Words 3 to 10 of subframes 1 to 3 in IS-GPS-200: each field's name and width.
SUBFRAMES = (
    "week:10 l2_codes:2 ura:4 health:6 iodc_high:2 l2p_off:1 spare:87 tgd:8 iode:8 toc:16 af2:8 af1:16 af0:22 spare:2",
    "iode:8 crs:16 delta_n:16 m0:32 cuc:16 e:32 cus:16 sqrt_a:32 toe:16 long_fit:1 spare:7",
    "cic:16 omega0:32 cis:16 i0:32 crc:16 omega:32 omega_dot:24 iode:8 idot:14 spare:2",
)
SMALL_TERMS = ("tgd", "af2", "af1", "af0", "crs", "delta_n", "cuc", "cus", "cic", "cis", "crc", "idot")


def doubles(*values):
    array = rtklib.Arr1Ddouble(len(values))
    for index, value in enumerate(values):
        array[index] = value
    return array


def zeros(count):
    return doubles(*[0.0] * count)


def octets(data):
    array = getattr(rtklib, "Arr1Dunsigned char")(len(data))
    for index, byte in enumerate(data):
        array[index] = byte
    return array


def packed(layout, integers):
    """The bytes of a layout such as those of `SUBFRAMES`. A field that is not given is zero."""
    bits = ""
    for field in layout.split():
        name, width = field.split(":")
        bits += f"{round(integers.get(name, 0)) % 2 ** int(width):0{width}b}"
    return int(bits, 2).to_bytes(len(bits) // 8)


def with_preamble(subframe, words_3_to_10, seconds=0):
    """A subframe as RTKLIB takes it."""
    return packed("tlm:24 tow:17 flags:2 id:3 spare:2", {"tow": seconds // 6, "id": subframe}) + words_3_to_10


PLACE = (radians(5), radians(35), 300.0)
_ecef = zeros(3)
rtklib.pos2ecef(doubles(*PLACE), _ecef)
BASE = tuple(round(_ecef[axis], 4) for axis in range(3))


def beside_base(east, north, up):
    vector = zeros(3)
    rtklib.enu2ecef(doubles(*PLACE), doubles(east, north, up), vector)
    return tuple(BASE[axis] + vector[axis] for axis in range(3))


def _elements_towards(azimuth, elevation, toe):
    """The integers of an orbit that stands in this direction at `toe`."""
    azimuth, elevation, earth = radians(azimuth), radians(elevation), 6_378_000
    span = sqrt(ORBIT_RADIUS**2 - (earth * cos(elevation)) ** 2) - earth * sin(elevation)
    level = span * cos(elevation)
    x, y, z = beside_base(level * sin(azimuth), level * cos(azimuth), span * sin(elevation))
    tilt, eccentricity, perigee = 1.15, 0.004, 0.7
    along = asin(z / ORBIT_RADIUS / sin(tilt))
    node = atan2(y, x) - atan2(cos(tilt) * sin(along), cos(along)) + EARTH_ROTATION * toe
    mean_anomaly = along - perigee - 2 * eccentricity * sin(along - perigee)
    angles = {"i0": tilt, "omega": perigee, "omega0": node, "m0": mean_anomaly}
    integers = {name: angle / pi * 2**31 for name, angle in angles.items()}
    return integers | {"e": eccentricity * 2**33, "sqrt_a": sqrt(ORBIT_RADIUS) * 2**19, "omega_dot": -22_000}


class Satellite:
    """Stands at about this azimuth and elevation at `toe`. `changes` are broadcast integers."""

    def __init__(self, prn, azimuth, elevation, toe=TOE, **changes):
        chance = random.Random(prn)
        widths = dict(field.split(":") for layout in SUBFRAMES for field in layout.split())
        integers = {name: chance.uniform(-0.49, 0.49) * 2 ** int(widths[name]) for name in SMALL_TERMS}
        integers |= {"week": WEEK, "iode": 100 + prn, "toe": toe // 16, "toc": toe // 16}
        integers |= _elements_towards(azimuth, elevation, toe) | changes
        self.prn = prn
        self.subframes = b"".join(packed(layout, integers) for layout in SUBFRAMES)
        self.eph = rtklib.eph_t()
        frames = b"".join(with_preamble(n + 1, self.subframes[24 * n : 24 * n + 24], toe) for n in range(3))
        rtklib.decode_frame(octets(frames + bytes(60)), self.eph, None, zeros(8), zeros(8))
        self.eph.sat = prn

    def message(self, **changes):
        """Its 1019."""
        e = self.eph
        values = (e.f0, e.f1, e.f2, e.iode, e.crs, e.deln, e.M0, e.cuc, e.e, e.cus, sqrt(e.A), e.toes, e.cic, e.OMG0)
        values += (e.cis, e.i0, e.crc, e.omg, e.OMGd, e.idot, 0, WEEK, 0, 0, e.svh, e.tgd[0])
        return rtcm3.ephemeris(self.prn, values, **changes)

    def seen(self, seconds, place=BASE):
        """The L1 range in a vacuum at this GPS time, the azimuth and elevation in radians, and the position."""
        position, clock, direction, angles = zeros(6), zeros(2), zeros(3), zeros(2)
        metres = 0
        for _ in range(3):
            sent = rtklib.timeadd(self.eph.toe, seconds - self.eph.toes - metres / LIGHT)
            rtklib.eph2pos(sent, self.eph, position, clock, zeros(1))
            metres = rtklib.geodist(position, doubles(*place), direction)
        rtklib.satazel(doubles(*PLACE), direction, angles)
        metres += LIGHT * (self.eph.tgd[0] - clock[0])
        return metres, (angles[0], angles[1]), (position[0], position[1], position[2])

    def troposphere(self, seconds):
        return 2.4 / max(0.05, sin(self.seen(seconds)[1][1]))


def sky(*directions, toe=TOE):
    """Satellites from PRN 1 on, from (azimuth, elevation) pairs."""
    return [Satellite(prn, *direction, toe) for prn, direction in enumerate(directions, 1)]


OPEN_SKY = ((20, 85), (100, 65), (200, 55), (320, 45), (30, 35), (150, 25), (260, 15), (80, 10))


def ranges(satellites, seconds, delays=None, clock=4e-4):
    """By PRN, what the base measures when its clock, which is `clock` seconds fast, reads `seconds`."""
    measured = {}
    for each in satellites:
        delay = each.troposphere(seconds) + (delays or {}).get(each.prn, 0)
        measured[each.prn] = each.seen(seconds - clock)[0] + delay + clock * LIGHT
    return measured


def dops(directions):
    """RTKLIB's GDOP, PDOP, HDOP and VDOP, from (azimuth, elevation) pairs in radians."""
    result = zeros(4)
    rtklib.dops(len(directions), doubles(*(angle for pair in directions for angle in pair)), 0.0, result)
    return [result[index] for index in range(4)]
