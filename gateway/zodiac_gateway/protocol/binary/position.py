"""Outputs that say where the receiver is."""

from typing import Annotated

from .base import Output, declare
from .fields import DI, RADIAN, SI, UDI, UI, Flag, Number
from .labels import POSITION_STEP


class Solution(Output, frozen=True):
    """Words 9 to 12 of both position messages. While the solution is invalid, the rest is stored or made up."""

    measurement_sequence: Annotated[int, Number(9, SI)]
    invalid_altitude_used: Annotated[bool, Flag(10, 0)]
    invalid_no_dgps: Annotated[bool, Flag(10, 1)]
    invalid_too_few_satellites: Annotated[bool, Flag(10, 2)]
    invalid_horizontal_error: Annotated[bool, Flag(10, 3)]
    invalid_vertical_error: Annotated[bool, Flag(10, 4)]
    propagated: Annotated[bool, Flag(11, 0)]
    altitude_used: Annotated[bool, Flag(11, 1)]
    differential: Annotated[bool, Flag(11, 2)]
    measurements_used: Annotated[int, Number(12)]


@declare(1000, "geodetic-position", words=55)
class GeodeticPosition(Solution, frozen=True):
    """Position, velocity and time, in the receiver's map datum. Errors are one sigma."""

    polar: Annotated[bool, Flag(13)]
    gps_week: Annotated[int, Number(14)]
    gps_seconds: Annotated[int, Number(15, UDI, unit="s")]
    gps_nanoseconds: Annotated[int, Number(17, UDI, unit="ns")]
    utc_day: Annotated[int, Number(19)]
    utc_month: Annotated[int, Number(20)]
    utc_year: Annotated[int, Number(21)]
    utc_hours: Annotated[int, Number(22)]
    utc_minutes: Annotated[int, Number(23)]
    utc_seconds: Annotated[int, Number(24)]
    utc_nanoseconds: Annotated[int, Number(25, UDI, unit="ns")]
    latitude: Annotated[float, Number(27, DI, POSITION_STEP, "deg")]
    longitude: Annotated[float, Number(29, DI, POSITION_STEP, "deg")]
    height: Annotated[float, Number(31, DI, 0.01, "m")]
    geoid_separation: Annotated[float, Number(33, SI, 0.01, "m")]
    speed: Annotated[float, Number(34, UDI, 0.01, "m/s")]
    course: Annotated[float, Number(36, UI, 1e-3 * RADIAN, "deg")]
    magnetic_variation: Annotated[float, Number(37, SI, 1e-4 * RADIAN, "deg")]
    climb: Annotated[float, Number(38, SI, 0.01, "m/s")]
    datum: Annotated[int, Number(39)]
    horizontal_error: Annotated[float, Number(40, UDI, 0.01, "m")]
    vertical_error: Annotated[float, Number(42, UDI, 0.01, "m")]
    time_error: Annotated[float, Number(44, UDI, 0.01, "m")]
    speed_error: Annotated[float, Number(46, UI, 0.01, "m/s")]
    clock_bias: Annotated[float, Number(47, DI, 0.01, "m")]
    clock_bias_deviation: Annotated[float, Number(49, DI, 0.01, "m")]
    clock_drift: Annotated[float, Number(51, DI, 0.01, "m/s")]
    clock_drift_deviation: Annotated[float, Number(53, DI, 0.01, "m/s")]


@declare(1001, "ecef-position", words=54)
class EcefPosition(Solution, frozen=True):
    """The solution of message 1000 in Earth-centred coordinates."""

    gps_week: Annotated[int, Number(13)]
    gps_seconds: Annotated[int, Number(14, UDI, unit="s")]
    gps_nanoseconds: Annotated[int, Number(16, UDI, unit="ns")]
    utc_day: Annotated[int, Number(18)]
    utc_month: Annotated[int, Number(19)]
    utc_year: Annotated[int, Number(20)]
    utc_hours: Annotated[int, Number(21)]
    utc_minutes: Annotated[int, Number(22)]
    utc_seconds: Annotated[int, Number(23)]
    utc_nanoseconds: Annotated[int, Number(24, UDI, unit="ns")]
    x: Annotated[float, Number(26, DI, 0.01, "m")]
    y: Annotated[float, Number(28, DI, 0.01, "m")]
    z: Annotated[float, Number(30, DI, 0.01, "m")]
    velocity_x: Annotated[float, Number(32, DI, 0.01, "m/s")]
    velocity_y: Annotated[float, Number(34, DI, 0.01, "m/s")]
    velocity_z: Annotated[float, Number(36, DI, 0.01, "m/s")]
    datum: Annotated[int, Number(38)]
    horizontal_error: Annotated[float, Number(39, UDI, 0.01, "m")]
    vertical_error: Annotated[float, Number(41, UDI, 0.01, "m")]
    time_error: Annotated[float, Number(43, UDI, 0.01, "m")]
    speed_error: Annotated[float, Number(45, UI, 0.01, "m/s")]
    clock_bias: Annotated[float, Number(46, DI, 0.01, "m")]
    clock_bias_deviation: Annotated[float, Number(48, DI, 0.01, "m")]
    clock_drift: Annotated[float, Number(50, DI, 0.01, "m/s")]
    clock_drift_deviation: Annotated[float, Number(52, DI, 0.01, "m/s")]


@declare(1009, "reduced-ecef-position", words=22)
class ReducedEcefPosition(Output, frozen=True):
    """Position and velocity alone. It has no time and no validity, so it never makes a fix."""

    measurement_sequence: Annotated[int, Number(9, SI)]
    x: Annotated[float, Number(10, DI, 0.01, "m")]
    y: Annotated[float, Number(12, DI, 0.01, "m")]
    z: Annotated[float, Number(14, DI, 0.01, "m")]
    velocity_x: Annotated[float, Number(16, DI, 0.01, "m/s")]
    velocity_y: Annotated[float, Number(18, DI, 0.01, "m/s")]
    velocity_z: Annotated[float, Number(20, DI, 0.01, "m/s")]
