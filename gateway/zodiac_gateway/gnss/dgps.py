"""Range corrections from a base station's measurements, and the checks that keep a wrong one from going out.

A correction is the range that the base should have measured less the one that it did. No atmosphere is modelled, since
that is what the correction is for. The base's clock may be hundreds of kilometres off, so the median is taken away.
"""

from math import dist, hypot, radians, sin, sqrt
from statistics import median
from typing import NamedTuple

from .dop import Matrix, inverse_of_normal_matrix
from .geodesy import WGS84, Triple, east_north_up
from .orbits import Ephemeris
from .rtcm2 import PREAMBLE, Words
from .satellites import expected_range

MIN_SATELLITES = 4
"""With fewer, the ranges cannot be checked against the base's position."""
MAX_SATELLITES = 18
"""What one message holds."""
MIN_ELEVATION_SINE = sin(radians(5))
"""Satellites below 5 degrees get no correction."""
BASE_HEIGHT_METRES = (-1000, 10_000)
"""No place on the ground lies outside these."""

MAX_USUAL_METRES = 60.0
"""From the median. Even a stormy ionosphere stays within this."""
# A correction beyond that is real if it got there gradually, as when a satellite's clock drifts away.
MAX_STEP_METRES = 5.0
MAX_DRIFT_METRES_PER_SECOND = 2.0
MAX_DRIFT_GAP_SECONDS = 35.0

# How far the ranges may put the base from its stated position. Above these DOPs, the margins grow in proportion.
MARGIN_ACROSS_METRES = 25.0
MARGIN_UP_METRES = 60.0
GOOD_HDOP = 2
GOOD_VDOP = 3

ZENITH_TROPOSPHERE_METRES = 2.4
"""The usual delay straight up. It serves the checks, and is not taken from the corrections."""

# Message type 1 holds a correction as 16 signed bits of either unit.
SMALL_UNIT_METRES = 0.02
LARGE_UNIT_METRES = 0.32
MAX_UNITS = 32_767
Z_COUNT_MILLISECONDS = 600
HOUR_MILLISECONDS = 3_600_000


class Correction(NamedTuple):
    prn: int
    iod: int
    """The issue of the ephemeris that it refers to."""
    metres: float
    direction: Triple
    """The unit vector towards the satellite: east, north and up."""

    @property
    def elevation_sine(self) -> float:
        return self.direction[2]

    @property
    def unexplained(self) -> float:
        """The metres that the troposphere does not account for."""
        return self.metres + ZENITH_TROPOSPHERE_METRES / self.elevation_sine


class Misplaced(Exception):
    """The base's stated position does not fit its ranges."""


class Base:
    """A base station at its stated position.

    It remembers the corrections that it believed at the last epoch, to tell a drift from a jump.
    """

    def __init__(self, position: Triple) -> None:
        self.position = position
        self.latitude, self.longitude, self._height = WGS84.to_geodetic(*position)
        self._believed_metres: dict[int, float] = {}
        """By PRN."""
        self._believed_at = 0.0

    def corrections(
        self, measured: list[tuple[Ephemeris, float]], seconds_of_week: float, clock: float
    ) -> tuple[list[Correction], int]:
        """The corrections for one epoch's pseudoranges, and how many were left out as implausible.

        The highest satellite comes first, and there are none if too few can be checked. `clock` is in seconds, and only
        runs forward. Raises `Misplaced`.
        """
        visible = self._above_mask(measured, seconds_of_week)
        if len(visible) < MIN_SATELLITES:
            return [], 0
        usual = _usual_ones(visible)
        base_clock_metres = median(each.metres for each in usual)
        believed = []
        for raw in visible:
            correction = raw._replace(metres=raw.metres - base_clock_metres)
            if raw in usual or self._came_gradually(correction, clock):
                believed.append(correction)
        self._believed_metres = {each.prn: each.metres for each in believed}
        self._believed_at = clock

        implausible = len(visible) - len(believed)
        if len(usual) < MIN_SATELLITES:
            return [], implausible
        believed.sort(key=lambda each: each.elevation_sine, reverse=True)
        return believed[:MAX_SATELLITES], implausible

    def _above_mask(self, measured: list[tuple[Ephemeris, float]], seconds_of_week: float) -> list[Correction]:
        """Corrections that still hold the base's clock error. Raises `Misplaced` if it could not have seen this sky."""
        lowest, highest = BASE_HEIGHT_METRES
        if not lowest < self._height < highest:
            raise Misplaced
        corrections = [self._correction(orbit, pseudorange, seconds_of_week) for orbit, pseudorange in measured]
        below_horizon = [each for each in corrections if each.elevation_sine < -MIN_ELEVATION_SINE]
        if len(below_horizon) > 1:
            raise Misplaced
        return [each for each in corrections if each.elevation_sine >= MIN_ELEVATION_SINE]

    def _correction(self, orbit: Ephemeris, pseudorange: float, seconds_of_week: float) -> Correction:
        expected, satellite = expected_range(orbit, self.position, seconds_of_week, pseudorange)
        span = dist(satellite, self.position)
        x, y, z = ((there - here) / span for there, here in zip(satellite, self.position, strict=True))
        return Correction(
            prn=orbit.prn,
            iod=orbit.iode,
            metres=expected - pseudorange,
            direction=east_north_up(self.latitude, self.longitude, (x, y, z)),
        )

    def _came_gradually(self, correction: Correction, clock: float) -> bool:
        before = self._believed_metres.get(correction.prn)
        elapsed = clock - self._believed_at
        if before is None or elapsed > MAX_DRIFT_GAP_SECONDS:
            return False
        if abs(correction.metres) >= MAX_UNITS * LARGE_UNIT_METRES:  # No message could hold it.
            return False
        return abs(correction.metres - before) < MAX_STEP_METRES + MAX_DRIFT_METRES_PER_SECOND * elapsed


def _usual_ones(corrections: list[Correction]) -> list[Correction]:
    """Those near the median. Raises `Misplaced` if too many are not, or if together they put the base elsewhere."""
    middle = median(each.unexplained for each in corrections)
    usual = [each for each in corrections if abs(each.unexplained - middle) < MAX_USUAL_METRES]
    outliers = len(corrections) - len(usual)
    if outliers > len(corrections) // 4:
        raise Misplaced
    if _is_displaced(usual):
        raise Misplaced
    return usual


def _is_displaced(corrections: list[Correction]) -> bool:
    """Whether the ranges put the base elsewhere, by least squares, allowing for how well they can tell."""
    # The unknowns are east, north, up and the clock.
    columns = [[each.direction[axis] for each in corrections] for axis in range(3)]
    columns.append([1.0] * len(corrections))
    covariance = inverse_of_normal_matrix(columns)
    if covariance is None:
        return False
    middle = median(each.unexplained for each in corrections)
    residuals = [each.unexplained - middle for each in corrections]
    east, north, up, _ = _times(covariance, _times(columns, residuals))
    hdop = sqrt(covariance[0][0] + covariance[1][1])
    vdop = sqrt(covariance[2][2])
    margin_across = MARGIN_ACROSS_METRES * max(1, hdop / GOOD_HDOP)
    margin_up = MARGIN_UP_METRES * max(1, vdop / GOOD_VDOP)
    return hypot(east, north) > margin_across or abs(up) > margin_up


def _times(matrix: Matrix, vector: list[float]) -> list[float]:
    return [sum(weight * value for weight, value in zip(row, vector, strict=True)) for row in matrix]


def type_1(corrections: list[Correction], station: int, seconds_of_week: float, sequence: int) -> Words:
    """The RTCM 2 message that carries these corrections."""
    bits = "".join(map(_satellite_bits, corrections))
    while len(bits) % 24:
        bits += "10"  # The standard's filler.
    data = [int(bits[start : start + 24], 2) for start in range(0, len(bits), 24)]
    message_type = 1
    z_count = (round(seconds_of_week * 1000) % HOUR_MILLISECONDS) // Z_COUNT_MILLISECONDS
    first_word = (PREAMBLE << 16) | (message_type << 10) | station
    second_word = (z_count << 11) | ((sequence % 8) << 8) | (len(data) << 3)
    return (first_word, second_word, *data)


def _satellite_bits(correction: Correction) -> str:
    scale = 0
    units = round(correction.metres / SMALL_UNIT_METRES)
    if abs(units) > MAX_UNITS:
        scale = 1
        units = round(correction.metres / LARGE_UNIT_METRES)
    udre = 0  # The class of the smallest error.
    satellite = correction.prn % 32  # PRN 32 is sent as 0.
    rate = 0  # Differenced ranges would be far noisier than a correction that is merely held.
    return f"{scale:01b}{udre:02b}{satellite:05b}{units & 0xFFFF:016b}{rate:08b}{correction.iod:08b}"
