"""Dilution of precision from where the satellites stand."""

from collections.abc import Sequence
from math import cos, radians, sin, sqrt
from operator import mul
from typing import NamedTuple

USELESS_DOP = 99.0


class Dops(NamedTuple):
    gdop: float | None = None
    pdop: float | None = None
    hdop: float | None = None
    vdop: float | None = None
    tdop: float | None = None
    xdop: float | None = None
    ydop: float | None = None


def dilution(directions: Sequence[tuple[float, float]]) -> Dops:
    """From (azimuth, elevation) pairs in degrees. Empty where the geometry gives no 3D solution."""
    if len(directions) < 4:
        return Dops()
    azimuths, elevations = ([radians(angle) for angle in angles] for angles in zip(*directions, strict=True))
    level = list(map(cos, elevations))
    columns = (
        list(map(mul, map(sin, azimuths), level)),
        list(map(mul, map(cos, azimuths), level)),
        list(map(sin, elevations)),
        [1.0] * len(level),
    )
    variances = _inverse_diagonal([[sum(map(mul, first, second)) for second in columns] for first in columns])
    if variances is None or sum(variances) > USELESS_DOP**2:
        return Dops()
    east, north, up, clock = variances
    sums = (east + north + up + clock, east + north + up, east + north, up, clock, east, north)
    return Dops(*(round(sqrt(variance), 2) for variance in sums))


def _inverse_diagonal(matrix: list[list[float]]) -> list[float] | None:
    """Of a symmetric 4 by 4 matrix: each cofactor over the determinant. None if it is singular."""
    (a, b, c, d), (_, e, f, g), (_, _, h, i), (_, _, _, j) = matrix
    minors = [_det(e, f, g, h, i, j), _det(a, c, d, h, i, j), _det(a, b, d, e, g, j), _det(a, b, c, e, f, h)]
    # The Schur complement of the last element, which counts the satellites and so is never zero.
    determinant = j * _det(a - d * d / j, b - d * g / j, c - d * i / j, e - g * g / j, f - g * i / j, h - i * i / j)
    return [minor / determinant for minor in minors] if determinant > 1e-9 and min(minors) > 0 else None


def _det(xx: float, xy: float, xz: float, yy: float, yz: float, zz: float) -> float:
    """Of a symmetric 3 by 3 matrix, given by its upper triangle."""
    return xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
