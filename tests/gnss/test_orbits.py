"""Subframes, message 1019 and the orbit's arithmetic, each beside RTKLIB's."""

from math import dist, pi, sqrt

import pytest
from msgspec.structs import asdict, replace

from tests.support.constellation import BASE, TOE, WEEK, Satellite, packed
from zodiac_gateway.gnss import rtcm3_messages
from zodiac_gateway.gnss.orbits import decode_almanac, decode_ephemeris
from zodiac_gateway.gnss.satellites import expected_range

RTKLIB_NAMES = {"eccentricity": "e", "omega0": "OMG0", "omega": "omg", "m0": "M0", "omega_dot": "OMGd", "health": "svh"}
RTKLIB_NAMES |= {"inclination": "i0", "af0": "f0", "af1": "f1"}
ALMANAC = "data_id:2 prn:6 e:16 toa:8 i:16 omega_dot:16 health:8 sqrt_a:24 omega0:24 omega:24 m0:24"
ALMANAC += " af0_high:8 af1:11 af0_low:3 parity:2"


def closely(values):
    return values | {
        name: pytest.approx(each, rel=1e-14, abs=0) for name, each in values.items() if type(each) is float
    }


def ephemeris_of(satellite, near_week=WEEK):
    return decode_ephemeris("gps", satellite.prn, near_week, satellite.subframes)


@pytest.mark.parametrize("prn", [1, 2, 3, 17, 31, 32])
def test_an_ephemeris_is_read_as_rtklib_reads_it(prn):
    flags = {"l2_codes": prn, "ura": prn + 4, "health": 3 * prn, "iodc_high": prn + 1, "l2p_off": prn}
    satellite = Satellite(prn, 11 * prn, 50, toc=22_000, long_fit=prn // 2, spare=-1, **flags)
    names = RTKLIB_NAMES | {"l2_codes": "code", "ura_index": "sva", "l2p_off": "flag", "af2": "f2", "toe": "toes"}
    names |= {"delta_n": "deln"} | {name: name for name in ("iodc", "iode", "idot")}
    names |= {name: name for name in ("crs", "crc", "cus", "cuc", "cis", "cic")}
    expected = {ours: getattr(satellite.eph, theirs) for ours, theirs in names.items()}
    expected |= {"sqrt_a": sqrt(satellite.eph.A), "tgd": satellite.eph.tgd[0], "long_fit": bool(prn & 2)}
    expected |= {"receiver": "gps", "prn": prn, "week": WEEK, "toc": 352_000}
    assert asdict(ephemeris_of(satellite)) == closely(expected)


@pytest.mark.parametrize(("near", "week"), [(WEEK - 500, WEEK), (WEEK + 500, WEEK), (WEEK + 600, WEEK + 1024)])
def test_the_ten_bit_week_becomes_the_nearest(near, week):
    assert ephemeris_of(Satellite(1, 0, 50), near).week == week


@pytest.mark.parametrize("byte", [15, 24, 69])
def test_subframes_of_different_issues_make_no_ephemeris(byte):
    subframes = bytearray(Satellite(1, 0, 50).subframes)
    subframes[byte] ^= 1
    assert decode_ephemeris("gps", 1, WEEK, bytes(subframes)) is None


@pytest.mark.parametrize(
    "change",
    [
        {"sqrt_a": 4990 * 2**19},
        {"sqrt_a": 5310 * 2**19},
        {"e": 0.051 * 2**33},
        {"i0": 0.25 * 2**31},
        {"i0": 0.39 * 2**31},
        {"toc": 37_800},
    ],
)
def test_an_orbit_that_no_gps_satellite_flies_is_refused(change):
    assert ephemeris_of(Satellite(1, 0, 50, **change)) is None


def test_a_prn_or_a_toe_out_of_range_is_refused():
    assert [ephemeris_of(each) for each in (Satellite(0, 0, 50), Satellite(33, 0, 50))] == [None, None]
    assert ephemeris_of(Satellite(1, 0, 50, toe=604_800, toc=0)) is None


@pytest.mark.parametrize("prn", [4, 32])
def test_message_1019_gives_the_same_ephemeris_as_the_subframes(prn):
    satellite = Satellite(prn, 200, 40, l2_codes=1, health=5)
    expected = replace(ephemeris_of(satellite), receiver="", week=WEEK % 1024)
    assert asdict(rtcm3_messages.decode(satellite.message()[3:-3])) == closely(asdict(expected))


@pytest.mark.parametrize("prn", range(1, 7))
@pytest.mark.parametrize(("toe", "elapsed"), [(TOE, 0), (TOE, -7200), (TOE, 7200), (604_784, 5000), (16, -5000)])
def test_range_and_position_are_rtklibs_to_a_millimetre(prn, toe, elapsed):
    satellite = Satellite(prn, 60 * prn, 40, toe, e=prn * 0.008 * 2**33, toc=toe // 16 - 1)
    metres, _, position = satellite.seen(toe + elapsed)
    ours, our_position = expected_range(ephemeris_of(satellite), BASE, (toe + elapsed) % 604_800, metres)
    assert ours == pytest.approx(metres, abs=0.001)
    assert dist(our_position, position) < 0.001


def almanac_page(**changes):
    integers = {"data_id": 1, "prn": 9, "e": 40_000, "toa": 144, "i": -4000, "omega_dot": -700, "health": 200}
    integers |= {"sqrt_a": 10_554_573, "omega0": -(2**22), "omega": 2**21, "m0": -3}
    integers |= {"af0_high": -301 >> 3, "af1": -5, "af0_low": -301 & 7, "parity": 3}
    return packed(ALMANAC, integers | changes)


def test_an_almanac_has_the_scales_of_is_gps_200():
    """By hand, since pyrtklib 0.2.7 reads an almanac from the wrong bits."""
    semicircles = {"inclination": 0.3 - 4000 / 2**19, "omega_dot": -700 / 2**38}
    semicircles |= {"omega0": -0.5, "omega": 0.25, "m0": -3 / 2**23}
    expected = {name: angle * pi for name, angle in semicircles.items()}
    expected |= {"eccentricity": 40_000 / 2**21, "sqrt_a": 10_554_573 / 2**11, "af0": -301 / 2**20, "af1": -5 / 2**38}
    expected |= {"receiver": "gps", "prn": 9, "week": WEEK, "toa": 589_824, "health": 200}
    assert asdict(decode_almanac("gps", 9, WEEK, almanac_page())) == closely(expected)


@pytest.mark.parametrize("change", [{"prn": 10}, {"toa": 148}, {"sqrt_a": 0}])
def test_an_almanac_of_another_satellite_or_of_none_is_refused(change):
    assert decode_almanac("gps", 9, WEEK, almanac_page(**change)) is None
