"""Records written as NMEA, and read by pynmea2."""

from datetime import UTC, datetime

import pynmea2
import pytest
from msgspec.structs import replace

from tests.support.decoding import events
from tests.support.frames import position, sentence
from zodiac_gateway import Fix, Message, Satellite, Sky
from zodiac_gateway.toolkit import fix_as_nmea, message_as_nmea, sky_as_nmea

FIX = Fix("gps", 3, datetime(2026, 1, 2, 3, 4, 5, 250_000, UTC), latitude=45.5, longitude=-9.25)
SEVERAL_SYSTEMS = Sky(
    "gps",
    (
        Satellite(4, True),
        Satellite(5, False),
        Satellite(46, True, system="SBAS", svid=133),
        Satellite(66, True, system="GLONASS", svid=2),
        Satellite(311, True, system="Galileo", svid=11),
    ),
)


def read(data):
    return [pynmea2.parse(line, check=True) for line in data.decode().splitlines()]


def numbers(gsa):
    return [int(field) for field in gsa.data[2:14] if field]


def test_the_fields_of_a_fix():
    fix = replace(FIX, altitude_msl=8.5, geoid_separation=47.0, speed=1852 / 360, track=90.0, satellites_used=7)
    gga, rmc, gsa = read(fix_as_nmea(fix, Sky("gps", (Satellite(4, True),), pdop=3.5, hdop=1.5, vdop=2.5)))
    assert (gga.timestamp, gga.latitude, gga.longitude) == (FIX.time.timetz(), 45.5, -9.25)
    assert (gga.gps_qual, int(gga.num_sats), float(gga.horizontal_dil)) == (1, 7, 1.5)
    assert (gga.altitude, float(gga.geo_sep)) == (8.5, 47)
    assert (rmc.status, rmc.datetime, rmc.spd_over_grnd, rmc.true_course) == ("A", FIX.time, 10, 90)
    assert (gsa.talker, gsa.mode_fix_type, numbers(gsa)) == ("GP", "3", [4])
    assert [float(field) for field in gsa.data[14:]] == [3.5, 1.5, 2.5]


def test_the_fixs_own_hdop_comes_before_the_skys():
    gga, _, gsa = read(fix_as_nmea(replace(FIX, hdop=0.8), Sky("gps", (), hdop=1.5)))
    assert float(gga.horizontal_dil) == float(gsa.hdop) == 0.8


@pytest.mark.parametrize("fix", [Fix("gps", 1), replace(FIX, longitude=None), replace(FIX, latitude=None)])
def test_without_a_whole_position_the_sentences_are_void(fix):
    gga, rmc, gsa = read(fix_as_nmea(fix))
    assert (gga.gps_qual, gga.lat, rmc.status, gsa.mode_fix_type) == (0, "", "V", "1")


@pytest.mark.parametrize("time", [None, datetime(2080, 1, 1, tzinfo=UTC)])
def test_a_date_that_is_unknown_or_would_be_misread_is_left_out(time):
    assert read(fix_as_nmea(replace(FIX, time=time)))[1].datestamp is None


@pytest.mark.parametrize(
    ("quality", "code", "letter"), [("sbas", 9, "D"), ("rtk-fixed", 4, "R"), ("rtk-float", 5, "F")]
)
def test_the_quality(quality, code, letter):
    gga, rmc, _ = read(fix_as_nmea(replace(FIX, dgps=True, quality=quality)))
    assert (gga.gps_qual, rmc.data[11]) == (code, letter)


def test_each_system_in_use_has_a_gsa_that_names_it():
    lists = read(fix_as_nmea(FIX, SEVERAL_SYSTEMS))[2:]
    assert [(gsa.talker, numbers(gsa), gsa.data[17]) for gsa in lists] == [
        ("GN", [4, 46], "1"),
        ("GN", [66], "2"),
        ("GN", [11], "3"),
    ]


def test_each_system_in_view_has_a_gsv():
    lists = read(sky_as_nmea(SEVERAL_SYSTEMS))
    assert [(gsv.talker, [field for field in gsv.data[3::4] if field]) for gsv in lists] == [
        ("GP", ["04", "05", "46"]),
        ("GL", ["66"]),
        ("GA", ["11"]),
    ]


def test_a_long_list_comes_in_parts_of_four_and_gsa_holds_twelve():
    sky = Sky("gps", tuple(Satellite(prn, True) for prn in range(1, 14)))
    parts = read(sky_as_nmea(sky))
    assert [gsv.data[:4] for gsv in parts] == [["4", str(n + 1), "13", f"{4 * n + 1:02d}"] for n in range(4)]
    assert parts[2].sv_prn_num_4 == "12"
    assert numbers(read(fix_as_nmea(FIX, sky))[2]) == list(range(1, 13))


def test_an_empty_sky_is_an_empty_list():
    (gsv,) = read(sky_as_nmea(Sky("gps", ())))
    assert (gsv.talker, gsv.data[:3]) == ("GP", ["1", "1", "00"])


@pytest.mark.parametrize(
    ("azimuth", "elevation", "fields"), [(100.4, 45.6, ["46", "100"]), (359.7, -1, ["", "000"]), (None, None, ["", ""])]
)
def test_angles_are_whole_degrees_in_nmeas_range(azimuth, elevation, fields):
    (gsv,) = read(sky_as_nmea(Sky("gps", (Satellite(7, False, 40, azimuth, elevation),))))
    assert gsv.data[3:7] == ["07", *fields, "40"]


@pytest.mark.parametrize(
    ("data", "passes"),
    [
        (sentence("HEHDT,91.5,T"), True),
        (sentence("GPGST,120000,1,1,1,0,3,4,5"), True),
        (sentence("GPZDA,120000.00,15,06,2026,00,00"), False),
        (sentence("GPGSV,1,1,00"), False),
        (sentence("PRWIXYZ,1"), False),
        (position(), False),
    ],
)
def test_only_sentences_that_no_record_stands_for_are_passed_on(data, passes):
    assert message_as_nmea(events(data, Message)[0]) == (data if passes else b"")
