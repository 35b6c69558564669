"""Dilution of precision from where the satellites stand."""

from collections.abc import Sequence
from math import cos, radians, sin, sqrt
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
    rows = [
        (sin(radians(az)) * cos(radians(el)), cos(radians(az)) * cos(radians(el)), sin(radians(el)), 1.0)
        for az, el in directions
    ]
    variances = _inverse_diagonal([[sum(row[i] * row[j] for row in rows) for j in range(4)] for i in range(4)])
    if variances is None or sum(variances) > USELESS_DOP**2:
        return Dops()
    east, north, up, clock = variances
    sums = (east + north + up + clock, east + north + up, east + north, up, clock, east, north)
    return Dops(*(round(sqrt(variance), 2) for variance in sums))


def _inverse_diagonal(matrix: list[list[float]]) -> list[float] | None:
    """Gauss-Jordan; a normal matrix is positive definite or singular, so it needs no pivoting."""
    size = len(matrix)
    rows = [row + [float(i == j) for j in range(size)] for i, row in enumerate(matrix)]
    for i in range(size):
        pivot = rows[i][i]
        if pivot < 1e-9:
            return None
        unit = [value / pivot for value in rows[i]]
        rows = [
            unit if j == i else [a - row[i] * b for a, b in zip(row, unit, strict=True)] for j, row in enumerate(rows)
        ]
    return [rows[i][size + i] for i in range(size)]
