"""GPS time, page 18 and its two models, beside RTKLIB's."""

import random
from datetime import UTC, datetime, timedelta
from math import inf, nan, radians

import pyrtklib as rtklib
import pytest
import time_machine
from msgspec.structs import replace

from tests.support.constellation import doubles
from tests.support.frames import PAGE_18
from zodiac_gateway.gnss import gpstime
from zodiac_gateway.gnss.ionutc import IonUtc, decode_ionutc, is_plausible

VALUES = IonUtc(
    receiver="gps",
    record="gps",
    system="GPS",
    alpha=(12 / 2**30, 1 / 2**27, -1 / 2**24, -1 / 2**24),
    beta=(45 * 2**11, 2 * 2**14, -3 * 2**16, -2 * 2**16),
    utc_a0=-2 / 2**30,
    utc_a1=3 / 2**50,
    tot=144 * 4096,
    utc_wn=2117,
    wn_lsf=2185,
    dn=7,
    deltat_ls=18,
    deltat_lsf=18,
)


def test_weeks_and_seconds_at_the_second_rollover():
    rollover = datetime(2019, 4, 7, tzinfo=UTC)
    assert gpstime.from_gps(2048, 1.5) == rollover + timedelta(seconds=1.5)
    assert (gpstime.gps_week(rollover - timedelta(seconds=1)), gpstime.gps_week(rollover)) == (2047, 2048)
    assert gpstime.gps_seconds(rollover) == 1_238_630_400


def test_two_digits_name_a_year_from_1980_to_2079():
    assert [gpstime.full_year(digits) for digits in (80, 99, 0, 79)] == [1980, 1999, 2000, 2079]


def test_the_known_leap_seconds_are_rtklibs():
    for year in range(1981, 2026):
        for month in (1, 7):
            for second in (-2, 0):
                utc = rtklib.timeadd(rtklib.epoch2time(doubles(year, month, 1, 0, 0, 0)), second)
                gps = rtklib.utc2gpst(utc)
                since_epoch = rtklib.timediff(gps, rtklib.gpst2time(0, 0))
                assert gpstime.known_leap_seconds(since_epoch) == rtklib.timediff(gps, utc), (year, month)


@pytest.mark.parametrize(
    ("value", "reference", "full"), [(5, 2050, 2053), (1020, 2050, 2044), (0, 511, 0), (0, 512, 1024), (3000, 900, 952)]
)
def test_a_wrapped_counter_becomes_the_nearest(value, reference, full):
    assert gpstime.nearest_congruent(value, 1024, reference) == full


@pytest.mark.parametrize(("year", "credible"), [(1970, False), (2025, False), (2039, True)])
def test_a_clock_from_before_the_release_is_not_believed(year, credible):
    with time_machine.travel(datetime(year, 6, 1, tzinfo=UTC)):
        assert gpstime.clock_is_credible() is credible


def test_page_18_is_read_and_no_other():
    assert decode_ionutc("gps", PAGE_18, 2117) == VALUES
    assert decode_ionutc("gps", b"\x77" + PAGE_18[1:], 2117) is None
    assert decode_ionutc("gps", PAGE_18[:1] + bytes(23), 2117) is None


@pytest.mark.parametrize(
    "change",
    [
        {"alpha": (129 / 2**30, 0, 0, 0)},
        {"alpha": (nan, 0, 0, 0)},
        {"beta": (0, 0, 0, -129 * 2**16)},
        {"beta": (inf, 0, 0, 0)},
        {"alpha": (0,) * 4, "beta": (0,) * 4},
        {"utc_a0": -2e-5},
        {"utc_a0": nan},
        {"utc_a1": -2e-9},
        *({name: -1} for name in ("tot", "utc_wn", "wn_lsf")),
        {"tot": 604_800},
        {"utc_wn": 32_768},
        {"wn_lsf": 32_768},
        {"dn": 0},
        {"dn": 8},
        {"deltat_ls": -1, "deltat_lsf": -1},
        {"deltat_ls": 100, "deltat_lsf": 100},
        {"deltat_lsf": 20},
        {"deltat_lsf": 16},
    ],
)
def test_what_no_satellite_would_broadcast_is_implausible(change):
    assert not is_plausible(replace(VALUES, **change))


def test_extreme_and_missing_values_are_plausible():
    assert is_plausible(replace(VALUES, alpha=(-128 / 2**30, 0, 0, 0), beta=(0,) * 4, dn=1, deltat_lsf=17, tot=0))
    assert is_plausible(IonUtc("gps", "gps", "GPS", (0,) * 4, VALUES.beta))


def test_the_ionospheric_delay_is_rtklibs():
    chance = random.Random(1)
    for _ in range(300):
        latitude, longitude = chance.uniform(-90, 90), chance.uniform(-180, 180)
        azimuth, elevation, seconds = chance.uniform(0, 360), chance.uniform(0.1, 90), chance.uniform(0, 604_800)
        expected = rtklib.ionmodel(
            rtklib.gpst2time(2117, seconds),
            doubles(*VALUES.alpha, *VALUES.beta),
            doubles(radians(latitude), radians(longitude), 0),
            doubles(radians(azimuth), radians(elevation)),
        )
        assert VALUES.ionospheric_delay(latitude, longitude, azimuth, elevation, seconds) == pytest.approx(expected)


@pytest.mark.parametrize("elevation", [-1, 91])
def test_there_is_no_delay_for_an_impossible_elevation(elevation):
    with pytest.raises(ValueError, match="not between 0 and 90"):
        VALUES.ionospheric_delay(0, 0, 0, elevation, 0)


def test_the_utc_offset_drifts_from_its_reference_time():
    values = replace(VALUES, utc_a0=1e-6, utc_a1=1e-12, tot=100_000)
    assert values.utc_offset(2119, 400) == pytest.approx(18 + 1e-6 + 1.11e-6, abs=1e-13)


@pytest.mark.parametrize("missing", ["utc_a0", "utc_a1", "tot", "utc_wn", "deltat_ls"])
def test_the_utc_offset_needs_its_parameters(missing):
    with pytest.raises(ValueError, match="lacks the UTC parameters"):
        replace(VALUES, **{missing: None}).utc_offset(2117, 0)


@pytest.mark.parametrize(
    ("after", "clock"),
    [
        (18, ["23:59:58", "23:59:59", "23:59:59", "00:00:00"]),
        (17, ["23:59:58", "23:59:59", "00:00:00", "00:00:01"]),
        (16, ["23:59:58", "00:00:00", "00:00:01", "00:00:02"]),
    ],
)
def test_utc_around_the_end_of_2016(after, clock):
    values = replace(VALUES, utc_a0=0, utc_a1=0, wn_lsf=1929, dn=7, deltat_ls=17, deltat_lsf=after)
    assert [f"{values.to_utc(1930, second):%T}" for second in range(15, 19)] == clock
    assert values.leap_step == after - 17
    assert values.leap_midnight == (None if after == 17 else datetime(2017, 1, 1, tzinfo=UTC))


@pytest.mark.parametrize("missing", ["wn_lsf", "dn", "deltat_ls", "deltat_lsf"])
def test_half_an_announcement_is_none(missing):
    assert replace(replace(VALUES, deltat_lsf=19), **{missing: None}).leap_midnight is None
