"""Dilution of precision from where the satellites stand."""

from collections.abc import Sequence
from math import cos, radians, sin, sqrt
from operator import mul
from typing import NamedTuple

USELESS_DOP = 99.0
"""A GDOP above this counts as no solution."""
MIN_PIVOT = 1e-9
"""A smaller pivot is rounding noise: the matrix is singular."""

Matrix = list[list[float]]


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
    easts = []
    norths = []
    ups = []
    for azimuth, elevation in directions:
        level = cos(radians(elevation))
        easts.append(sin(radians(azimuth)) * level)
        norths.append(cos(radians(azimuth)) * level)
        ups.append(sin(radians(elevation)))
    covariance = inverse_of_normal_matrix([easts, norths, ups, [1.0] * len(directions)])
    if covariance is None:
        return Dops()
    east, north, up, clock = (row[index] for index, row in enumerate(covariance))
    if east + north + up + clock > USELESS_DOP**2:
        return Dops()
    return Dops(
        gdop=_dop(east + north + up + clock),
        pdop=_dop(east + north + up),
        hdop=_dop(east + north),
        vdop=_dop(up),
        tdop=_dop(clock),
        xdop=_dop(east),
        ydop=_dop(north),
    )


def _dop(variance: float) -> float:
    return round(sqrt(variance), 2)


def inverse_of_normal_matrix(columns: Matrix) -> Matrix | None:
    """The inverse of AᵀA, from the columns of A. None if they do not determine the unknowns."""
    if len(columns[0]) < len(columns):
        return None
    matrix: Matrix = [[sum(map(mul, first, second)) for second in columns] for first in columns]
    # Gauss-Jordan elimination in place: each column, once cleared, holds that column of the inverse.
    # A normal matrix needs no exchange of rows.
    indexes = range(len(matrix))
    for index, pivot_row in enumerate(matrix):
        pivot = pivot_row[index]
        if pivot < MIN_PIVOT:
            return None
        pivot_row[index] = 1.0
        for column in indexes:
            pivot_row[column] /= pivot
        for row in matrix:
            if row is not pivot_row:
                factor = row[index]
                row[index] = 0.0
                for column in indexes:
                    row[column] -= factor * pivot_row[column]
    return matrix
