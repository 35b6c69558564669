"""Coordinates beside pyproj's, and dilution of precision beside RTKLIB's and numpy's."""

import random
from math import cos, radians, sin

import numpy
import pyproj
import pytest

from tests.support.constellation import OPEN_SKY, dops
from zodiac_gateway.gnss.datums import rom_datum
from zodiac_gateway.gnss.dop import Dops, dilution
from zodiac_gateway.gnss.geodesy import WGS84, distance, east_north_up

PLACES = [(52.0, 5.0, 55.0), (-33.9, 151.2, -400.0), (0.1, -179.999, 9000.0), (89.99, -60.0, 0.0), (45, 100, 50_000)]
CARTESIAN = pyproj.Transformer.from_pipeline("+proj=cart +ellps=WGS84")


@pytest.mark.parametrize(("latitude", "longitude", "height"), PLACES)
def test_ecef_both_ways(latitude, longitude, height):
    ecef = CARTESIAN.transform(longitude, latitude, height)
    assert WGS84.to_ecef(latitude, longitude, height) == pytest.approx(ecef, abs=1e-4)
    *angles, our_height = WGS84.to_geodetic(*ecef)
    assert angles == pytest.approx([latitude, longitude], abs=1e-9) and our_height == pytest.approx(height, abs=1e-4)


@pytest.mark.parametrize(("latitude", "longitude", "height"), PLACES)
def test_east_north_up(latitude, longitude, height):
    local = f"+proj=topocentric +ellps=WGS84 +lat_0={latitude} +lon_0={longitude} +h_0={height}"
    vector = (30.0, -40.0, 120.0)
    there = numpy.add(CARTESIAN.transform(longitude, latitude, height), vector)
    expected = pyproj.Transformer.from_pipeline(local).transform(*there)
    assert east_north_up(latitude, longitude, vector) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("start", PLACES)
@pytest.mark.parametrize("end", [(52.001, 5.001), (-52.0, -175.0), (10, 179.0)])
def test_distance_is_that_on_the_mean_sphere(start, end):
    expected = pyproj.Geod(a=6_371_008.8, f=0).inv(start[1], start[0], end[1], end[0])[2]
    assert distance(*start[:2], *end) == pytest.approx(expected, rel=1e-7)


def test_a_rom_datum_is_shifted_to_wgs_84():
    """The last one is Zanderij, on the International ellipsoid."""
    steps = "+step +proj=cart +ellps=intl +step +proj=helmert +x=-265 +y=120 +z=-358 +step +inv +proj=cart +ellps=WGS84"
    longitude, latitude, height = pyproj.Transformer.from_pipeline(f"+proj=pipeline {steps}").transform(-55, 5, 20)
    assert rom_datum(188).geodetic_to_wgs84(5, -55, 20) == pytest.approx((latitude, longitude, height), abs=1e-8)
    assert rom_datum(189) is None


@pytest.mark.parametrize("count", range(4, 13))
def test_dops(count):
    chance = random.Random(count)
    directions = [(chance.uniform(0, 360), chance.uniform(5, 90)) for _ in range(count)]
    angles = [(radians(azimuth), radians(elevation)) for azimuth, elevation in directions]
    rows = numpy.array([(sin(az) * cos(el), cos(az) * cos(el), sin(el), 1) for az, el in angles])
    xdop, ydop, _, tdop = numpy.sqrt(numpy.diag(numpy.linalg.inv(rows.T @ rows)))
    ours = dilution(directions)
    assert ours == pytest.approx((*dops(angles), tdop, xdop, ydop), abs=0.0051)
    assert ours.gdop == round(ours.gdop, 2)


@pytest.mark.parametrize(
    "directions",
    [[], OPEN_SKY[:3], [(10, 40)] * 5, [(0, 0)] * 4, [(0, 30), (90, 30), (180, 30), (270, 30)]],
)
def test_a_sky_without_a_3d_solution_has_no_dops(directions):
    assert dilution(directions) == Dops()


@pytest.mark.parametrize(("elevation", "is_useful"), [(31.7, True), (31.4, False)])
def test_a_gdop_above_99_is_none(elevation, is_useful):
    directions = [(0, 30), (90, 30), (180, 30), (270, elevation)]
    assert (dops([(radians(az), radians(el)) for az, el in directions])[0] < 99) == is_useful
    assert (dilution(directions) != Dops()) == is_useful
