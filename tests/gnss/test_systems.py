"""Satellite numbers, by NMEA 4.10, the makers' extensions and gpsd's own numbering."""

import pytest

from zodiac_gateway.gnss.systems import identify


@pytest.mark.parametrize(
    ("number", "said", "identity"),
    [
        (1, None, (1, "GPS", 1)),
        (32, "GPS", (32, "GPS", 32)),
        (33, "GPS", (33, "SBAS", 120)),
        (64, None, (64, "SBAS", 151)),
        (120, None, (33, "SBAS", 120)),
        (151, None, (64, "SBAS", 151)),
        (152, None, (152, "SBAS", 152)),
        (158, None, (158, "SBAS", 158)),
        (65, None, (65, "GLONASS", 1)),
        (99, "GPS", (99, "GLONASS", 35)),
        (3, "GLONASS", (67, "GLONASS", 3)),
        (67, "GLONASS", (67, "GLONASS", 3)),
        (36, "Galileo", (336, "Galileo", 36)),
        (136, "Galileo", (336, "Galileo", 36)),
        (336, None, (336, "Galileo", 36)),
        (63, "BeiDou", (463, "BeiDou", 63)),
        (201, None, (401, "BeiDou", 1)),
        (401, None, (401, "BeiDou", 1)),
        (2, "QZSS", (194, "QZSS", 2)),
        (193, None, (193, "QZSS", 1)),
        (5, "NavIC", (805, "NavIC", 5)),
        *((number, None, None) for number in (0, 100, 119, 159, 192, 300, 464)),
        (11, "QZSS", None),
        (0, "GLONASS", None),
    ],
)
def test_a_number_names_one_satellite_or_none(number, said, identity):
    assert identify(number, said) == identity
