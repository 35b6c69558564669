"""Range corrections from a base station's measurements, and the checks that keep a wrong one from going out.

A correction is the range that the base should have measured less the one that it did. No atmosphere is modelled, since
that is what the correction is for. The base's clock may be hundreds of kilometres off, so the median is taken away.
"""

from math import dist, hypot, radians, sin, sqrt
from statistics import median
from typing import NamedTuple

from .geodesy import WGS84, Triple, east_north_up
from .orbits import Ephemeris
from .rtcm2 import PREAMBLE, Words
from .satellites import expected_range

LEAST_SATELLITES = 4
MOST_SATELLITES = 18
"""What one message holds."""
LOWEST = sin(radians(5))
PLAUSIBLE = 60.0
"""Metres from the median, which even a stormy ionosphere stays within."""
STEP, STEP_RATE, LONGEST_GAP = 5.0, 2.0, 35.0
"""A larger one is real if it got there this gradually, as when a satellite's clock drifts away."""
MISPLACED_ACROSS, MISPLACED_UP = 25.0, 60.0
ZENITH_TROPOSPHERE = 2.4
SMALL_UNIT, LARGE_UNIT = 0.02, 0.32
LARGEST = 32_767 * LARGE_UNIT


class Correction(NamedTuple):
    prn: int
    iod: int
    metres: float
    direction: Triple
    """East, north and up, towards the satellite."""

    @property
    def unexplained(self) -> float:
        return self.metres + ZENITH_TROPOSPHERE / self.direction[2]


class Misplaced(Exception):
    """The base's stated position does not fit its ranges."""


class Base:
    def __init__(self, position: Triple) -> None:
        self.position = position
        self.latitude, self.longitude, self._height = WGS84.to_geodetic(*position)
        self.implausible = 0
        self._before: dict[int, tuple[float, float]] = {}

    def corrections(self, measured: list[tuple[Ephemeris, float]], seconds: float, clock: float) -> list[Correction]:
        """The highest first; none if too few can be checked. `clock` only runs forward. Raises `Misplaced`."""
        if not -1000 < self._height < 10_000:
            raise Misplaced
        raw = [self._correction(orbit, pseudorange, seconds) for orbit, pseudorange in measured]
        if sum(each.direction[2] < -LOWEST for each in raw) > 1:
            raise Misplaced
        if len(high := [each for each in raw if each.direction[2] >= LOWEST]) < LEAST_SATELLITES:
            return []
        middle = median(each.unexplained for each in high)
        usual = [each for each in high if abs(each.unexplained - middle) < PLAUSIBLE]
        if len(usual) < len(high) - max(1, len(high) // 4) or (len(usual) >= LEAST_SATELLITES and _is_displaced(usual)):
            raise Misplaced
        offset = median(each.metres for each in usual)
        centred = [(each._replace(metres=each.metres - offset), each in usual) for each in high]
        sound = [each for each, is_usual in centred if is_usual or self._came_gradually(each, clock)]
        self.implausible += len(high) - len(sound)
        self._before = {each.prn: (clock, each.metres) for each in sound}
        sound.sort(key=lambda each: -each.direction[2])
        return sound[:MOST_SATELLITES] if len(usual) >= LEAST_SATELLITES else []

    def _correction(self, orbit: Ephemeris, pseudorange: float, seconds: float) -> Correction:
        expected, satellite = expected_range(orbit, self.position, seconds, pseudorange)
        span = dist(satellite, self.position)
        x, y, z = ((there - here) / span for there, here in zip(satellite, self.position, strict=True))
        return Correction(
            orbit.prn, orbit.iode, expected - pseudorange, east_north_up(self.latitude, self.longitude, (x, y, z))
        )

    def _came_gradually(self, correction: Correction, clock: float) -> bool:
        at, metres = self._before.get(correction.prn, (-LONGEST_GAP - 1, 0.0))
        gradual = clock - at <= LONGEST_GAP and abs(correction.metres - metres) < STEP + STEP_RATE * (clock - at)
        return gradual and abs(correction.metres) < LARGEST


def _is_displaced(corrections: list[Correction]) -> bool:
    """Whether the ranges put the base elsewhere, by least squares, allowing for how well they can tell."""
    middle = median(each.unexplained for each in corrections)
    rows = [(*each.direction, 1.0, each.unexplained - middle) for each in corrections]
    system = [
        [*(sum(row[i] * row[j] for row in rows) for j in range(5)), *(float(i == j) for j in range(4))]
        for i in range(4)
    ]
    for index in range(4):
        if (pivot := system[index][index]) < 1e-9:
            return False
        lead = [value / pivot for value in system[index]]
        system = [[value - row[index] * step for value, step in zip(row, lead, strict=True)] for row in system]
        system[index] = lead
    east, north, up = (row[4] for row in system[:3])
    across_dop, up_dop = sqrt(abs(system[0][5] + system[1][6])), sqrt(abs(system[2][7]))
    return hypot(east, north) > MISPLACED_ACROSS * max(1, across_dop / 2) or abs(up) > MISPLACED_UP * max(1, up_dop / 3)


def type_1(corrections: list[Correction], station: int, seconds: float, sequence: int) -> Words:
    """With a rate of 0: differenced ranges would be far noisier than a correction that is merely held."""
    bits = ""
    for prn, iod, metres, _ in corrections:
        large = abs(round(metres / SMALL_UNIT)) > 32_767
        units = round(metres / (LARGE_UNIT if large else SMALL_UNIT))
        bits += f"{large:b}00{prn % 32:05b}{units & 0xFFFF:016b}{0:08b}{iod:08b}"
    bits += "10" * (-len(bits) % 24 // 2)
    data = [int(bits[start : start + 24], 2) for start in range(0, len(bits), 24)]
    z_count = round(seconds * 1000) % 3_600_000 // 600
    return (PREAMBLE << 16 | 1 << 10 | station, z_count << 11 | sequence % 8 << 8 | len(data) << 3, *data)
