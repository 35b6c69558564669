"""Where a satellite is and what its clock reads, by the user algorithm of IS-GPS-200."""

from math import atan2, cos, dist, sin, sqrt

from .geodesy import SPEED_OF_LIGHT, Triple
from .gpstime import WEEK_SECONDS
from .orbits import Ephemeris

GRAVITY = 3.986005e14
EARTH_ROTATION = 7.2921151467e-5
RELATIVITY = -4.442807633e-10


def since(seconds_of_week: float, reference: float) -> float:
    """Across the end of the week, if that is nearer."""
    return (seconds_of_week - reference + WEEK_SECONDS / 2) % WEEK_SECONDS - WEEK_SECONDS / 2


def expected_range(orbit: Ephemeris, place: Triple, received: float, pseudorange: float) -> tuple[float, Triple]:
    """What a perfect clock at this place would measure on L1 with no atmosphere, and where the satellite was."""
    sent = received - pseudorange / SPEED_OF_LIGHT
    sent -= _clock_polynomial(orbit, sent)
    position, anomaly = _position(orbit, since(sent, orbit.toe))
    clock = _clock_polynomial(orbit, sent) + RELATIVITY * orbit.eccentricity * orbit.sqrt_a * sin(anomaly) - orbit.tgd
    turned = EARTH_ROTATION * (position[0] * place[1] - position[1] * place[0]) / SPEED_OF_LIGHT
    return dist(position, place) + turned - clock * SPEED_OF_LIGHT, position


def _clock_polynomial(orbit: Ephemeris, seconds_of_week: float) -> float:
    elapsed = since(seconds_of_week, orbit.toc)
    return orbit.af0 + orbit.af1 * elapsed + orbit.af2 * elapsed**2


def _position(orbit: Ephemeris, elapsed: float) -> tuple[Triple, float]:
    """Earth-fixed, and the eccentric anomaly."""
    axis, eccentricity = orbit.sqrt_a**2, orbit.eccentricity
    mean = anomaly = orbit.m0 + (sqrt(GRAVITY / axis**3) + orbit.delta_n) * elapsed
    for _ in range(4):
        anomaly -= (anomaly - eccentricity * sin(anomaly) - mean) / (1 - eccentricity * cos(anomaly))
    along = atan2(sqrt(1 - eccentricity**2) * sin(anomaly), cos(anomaly) - eccentricity) + orbit.omega
    sine, cosine = sin(2 * along), cos(2 * along)
    radius = axis * (1 - eccentricity * cos(anomaly)) + orbit.crs * sine + orbit.crc * cosine
    tilt = orbit.inclination + orbit.idot * elapsed + orbit.cis * sine + orbit.cic * cosine
    along += orbit.cus * sine + orbit.cuc * cosine
    node = orbit.omega0 + (orbit.omega_dot - EARTH_ROTATION) * elapsed - EARTH_ROTATION * orbit.toe
    x, y = radius * cos(along), radius * sin(along)
    return (
        x * cos(node) - y * cos(tilt) * sin(node),
        x * sin(node) + y * cos(tilt) * cos(node),
        y * sin(tilt),
    ), anomaly
