"""Where a satellite is and what its clock reads, by the user algorithm of IS-GPS-200, which fixes the constants."""

from math import atan2, cos, dist, sin, sqrt

from .geodesy import SPEED_OF_LIGHT, Triple
from .gpstime import WEEK_SECONDS
from .orbits import Ephemeris

GRAVITY = 3.986005e14
"""The Earth's gravitational constant, in m³/s²."""
EARTH_ROTATION = 7.2921151467e-5
"""In radians a second."""
RELATIVITY = -4.442807633e-10
"""In s/√m: how far a clock on an eccentric orbit runs ahead and behind."""
KEPLER_PASSES = 4
"""Each pass of Newton's method doubles the digits, and the first guess is within 0.05 radians."""


def since(seconds_of_week: float, reference: float) -> float:
    """The seconds from `reference` on, across the end of the week if that is nearer."""
    half_week = WEEK_SECONDS / 2
    return (seconds_of_week - reference + half_week) % WEEK_SECONDS - half_week


def expected_range(orbit: Ephemeris, place: Triple, received: float, pseudorange: float) -> tuple[float, Triple]:
    """What a perfect clock at this place would measure on L1 with no atmosphere, and where the satellite was."""
    sent_by_satellite_clock = received - pseudorange / SPEED_OF_LIGHT
    sent = sent_by_satellite_clock - _clock_polynomial(orbit, sent_by_satellite_clock)
    elapsed = since(sent, orbit.toe)
    anomaly = _eccentric_anomaly(orbit, elapsed)
    position = _position(orbit, elapsed, anomaly)
    relativity = RELATIVITY * orbit.eccentricity * orbit.sqrt_a * sin(anomaly)
    clock_error = _clock_polynomial(orbit, sent) + relativity - orbit.tgd
    # The Earth turns while the signal travels.
    sagnac = EARTH_ROTATION * (position[0] * place[1] - position[1] * place[0]) / SPEED_OF_LIGHT
    return dist(position, place) + sagnac - clock_error * SPEED_OF_LIGHT, position


def _clock_polynomial(orbit: Ephemeris, seconds_of_week: float) -> float:
    elapsed = since(seconds_of_week, orbit.toc)
    return orbit.af0 + orbit.af1 * elapsed + orbit.af2 * elapsed**2


def _eccentric_anomaly(orbit: Ephemeris, elapsed: float) -> float:
    """Solves Kepler's equation, `elapsed` seconds after `toe`."""
    semi_major_axis = orbit.sqrt_a**2
    mean_motion = sqrt(GRAVITY / semi_major_axis**3) + orbit.delta_n
    mean_anomaly = orbit.m0 + mean_motion * elapsed
    anomaly = mean_anomaly
    for _ in range(KEPLER_PASSES):
        error = anomaly - orbit.eccentricity * sin(anomaly) - mean_anomaly
        anomaly -= error / (1 - orbit.eccentricity * cos(anomaly))
    return anomaly


def _position(orbit: Ephemeris, elapsed: float, anomaly: float) -> Triple:
    """In ECEF coordinates."""
    eccentricity = orbit.eccentricity
    true_anomaly = atan2(sqrt(1 - eccentricity**2) * sin(anomaly), cos(anomaly) - eccentricity)
    from_node = true_anomaly + orbit.omega

    # The harmonic corrections, which go round twice in an orbit.
    sine = sin(2 * from_node)
    cosine = cos(2 * from_node)
    radius = orbit.sqrt_a**2 * (1 - eccentricity * cos(anomaly)) + orbit.crs * sine + orbit.crc * cosine
    inclination = orbit.inclination + orbit.idot * elapsed + orbit.cis * sine + orbit.cic * cosine
    from_node += orbit.cus * sine + orbit.cuc * cosine

    in_plane_x = radius * cos(from_node)
    in_plane_y = radius * sin(from_node)
    node_longitude = orbit.omega0 + (orbit.omega_dot - EARTH_ROTATION) * elapsed - EARTH_ROTATION * orbit.toe
    x = in_plane_x * cos(node_longitude) - in_plane_y * cos(inclination) * sin(node_longitude)
    y = in_plane_x * sin(node_longitude) + in_plane_y * cos(inclination) * cos(node_longitude)
    z = in_plane_y * sin(inclination)
    return x, y, z
