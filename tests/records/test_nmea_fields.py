"""How the sentences of an epoch fill the fields of its fix."""

from datetime import UTC, datetime

import pytest

from tests.support.decoding import counts, events
from tests.support.frames import sentence
from zodiac_gateway import Fix, Message

PLACE = "4500.0,N,00900.0,E"


def gga(at="120000", altitude=120, quality=1, used="08", hdop=0.9, separation=47, dgps=","):
    return sentence(f"GPGGA,{at},{PLACE},{quality},{used},{hdop},{altitude},M,{separation},M,{dgps}")


def rmc(at="120000", motion="10,90", day="150626", mode="A", status="A"):
    return sentence(f"GPRMC,{at},{status},{PLACE},{motion},{day},,,{mode}")


def gsa(mode, prn="04"):
    return sentence(f"GPGSA,A,{mode},{prn},,,,,,,,,,,,3.3,1.9,2.7")


def zda(at, day="15,06,2026"):
    return sentence(f"GPZDA,{at},{day},00,00")


def last_fix(*sentences):
    return events(b"".join(sentences), Fix)[-1]


@pytest.mark.parametrize(
    ("position", "dgps", "quality"),
    [
        (gga(quality=1), False, None),
        (gga(quality=2), True, None),
        (gga(quality=3), False, None),
        (gga(quality=4), True, "rtk-fixed"),
        (gga(quality=5), True, "rtk-float"),
        (gga(quality=9), True, "sbas"),
        (rmc(mode=""), None, None),
        (rmc(mode="A"), False, None),
        (rmc(mode="P"), False, None),
        (rmc(mode="D"), True, None),
        (rmc(mode="F"), True, "rtk-float"),
        (sentence(f"GNGNS,120000,{PLACE},ANR,14,0.9,120.0,47.0,,"), True, "rtk-fixed"),
    ],
)
def test_each_kind_of_solution(position, dgps, quality):
    fix = last_fix(position)
    assert (fix.latitude, fix.longitude, fix.dgps, fix.quality) == (45, 9, dgps, quality)


@pytest.mark.parametrize("fields", [f",{PLACE}", "120000,,,00900.0,E", "120000,4500.0,N,,"])
def test_a_position_needs_its_time_and_both_coordinates(fields):
    assert {fix.mode for fix in events(sentence(f"GPGGA,{fields},1,08,0.9,120,M,47,M,,"), Fix)} <= {1}


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (f"GNGGA,120000,{PLACE},0,03,0.9,120,M,47,M,,", "GNGGA,,,,,,0,03"),
        (f"GNRMC,120000,V,{PLACE},10,90,150626,,", "GNRMC,,V,,,,,,,,,"),
        (f"GNGLL,{PLACE},120000,V,N", "GNGLL,,,,,,V"),
        (f"GNGNS,120000,{PLACE},NN,14,0.9,120.0,47.0,,", "GNGNS,,,,,,N,,,,,,"),
    ],
)
def test_a_void_sentence_keeps_its_kind_and_loses_its_position(text, shown):
    (message,) = events(sentence(text), Message)
    assert message.encode().decode().startswith("$" + shown)


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        (f"GPGLL,{PLACE},120000,V", ",,,,,V"),
        (f"GPGLL,{PLACE},120000,V,N", ",,,,,V,N"),
        (f"GPGLL,{PLACE},120000,A,S", ",,,,,V,N"),
        (f"GNGNS,120000,{PLACE},NN,14,0.9,120.0,47.0,,,V", ",,,,,N,,,,,,,V"),
    ],
)
def test_a_void_sentence_keeps_its_number_of_fields(text, fields):
    (message,) = events(sentence(text), Message)
    assert message.fields == tuple(fields.split(","))


def test_a_gga_that_ends_before_its_dgps_fields_is_whole():
    fix = last_fix(sentence(f"GPGGA,120000,{PLACE},1,08,0.9,120,M,47,M"))
    assert (fix.mode, fix.altitude_hae) == (3, 167)


def test_the_oldest_gll_neither_makes_nor_spoils_a_fix():
    assert [fix.mode for fix in events(gga() + sentence(f"GPGLL,{PLACE}") + rmc(), Fix)] == [3]
    assert events(sentence(f"GPGLL,{PLACE}"), Fix) == []


@pytest.mark.parametrize(
    ("motion", "vtg", "speed", "track"),
    [
        ("10,90", "45,T,,M,20,N,,K,A", 5.144, 90),
        (",", "45,T,,M,20,N,,K,A", 10.289, 45),
        (",", "360,T,,M,,N,36,K,A", 10, 0),
        (",", "45,T,,M,20,N,,K,E", None, None),
        ("9999,90", "45,T,,M,20,N,,K,A", 10.289, 90),
    ],
)
def test_vtg_supplies_what_rmc_lacks_if_it_is_measured(motion, vtg, speed, track):
    fix = last_fix(rmc(motion=motion), sentence(f"GPVTG,{vtg}"))
    assert (fix.speed, fix.track) == (speed, track)


@pytest.mark.parametrize(
    ("errors", "horizontal", "vertical"),
    [
        ("3,4,7", 5, 7),
        ("0,4,0", None, None),
        ("3,,7", None, 7),
        ("9999,4,9999", None, None),
        ("0.00001,0.00001,1", None, 1),
    ],
)
def test_an_error_of_zero_or_9999_is_unknown(errors, horizontal, vertical):
    fix = last_fix(gga(), sentence(f"GPGST,120000,1,1,1,0,{errors}"))
    assert (fix.horizontal_error, fix.vertical_error) == (horizontal, vertical)


@pytest.mark.parametrize(("hdop", "expected"), [(1.5, 1.5), (0, None)])
def test_an_hdop_of_zero_is_unknown(hdop, expected):
    assert last_fix(gga(hdop=hdop)).hdop == expected


@pytest.mark.parametrize(("separation", "faults"), [("", {}), (201, {"odd_fields": 1}), (-201, {"odd_fields": 1})])
def test_without_a_possible_separation_there_is_only_the_height_above_the_sea(separation, faults):
    fix = last_fix(gga(separation=separation))
    assert (fix.mode, fix.altitude_msl, fix.altitude_hae, fix.geoid_separation) == (3, 120, None, None)
    assert counts(gga(separation=separation)) == faults


def test_an_impossible_altitude_makes_no_fix():
    assert (last_fix(gga(altitude=50_001)), counts(gga(altitude=-50_001))) == (Fix("gps", 1), {"impossible_fixes": 1})


def test_station_and_age_belong_only_to_a_differential_fix():
    fix = last_fix(gga(dgps="7,0012"))
    assert (fix.dgps_age, fix.dgps_station) == (None, None)


@pytest.mark.parametrize(("used", "mode"), [("", 3), ("00", 3), ("03", 2), ("04", 3)])
def test_three_satellites_make_it_2d_and_an_unstated_number_does_not(used, mode):
    assert last_fix(gga(used=used)).mode == mode


def test_gsas_2d_holds_for_three_epochs():
    stream = b"".join(gga(f"12000{n}") + (b"" if n else gsa(2)) + rmc(f"12000{n}") for n in range(5))
    assert [fix.mode for fix in events(stream, Fix)] == [2, 2, 2, 3, 3]


def test_the_latest_epochs_gsa_is_the_one_that_holds():
    modes = [3, 3, 3, 3, 2, None]
    stream = b"".join(gga(f"12000{n}") + (gsa(mode) if mode else b"") for n, mode in enumerate(modes))
    assert [fix.mode for fix in events(stream, Fix)] == [3, 3, 3, 3, 2, 2]


def test_the_best_of_an_epochs_gsas_holds():
    stream = gga() + gsa(2, prn="70") + gsa(3) + rmc() + gga("120001") + rmc("120001")
    assert [fix.mode for fix in events(stream, Fix)] == [3, 3]


@pytest.mark.parametrize(
    ("sentences", "climb"),
    [
        ([gga(), gga("120010", 100)], -2),
        ([gga(), gga("120011", 100)], None),
        ([gga("235959"), gga("000001", 130)], 5),
        ([gga(), gga("120001", 421)], None),
        ([gga(), gga("120001", quality=0), gga("120002", 130)], None),
        ([gga(), gga("120001", used="03"), gga("120002", 130)], None),
    ],
    ids=["10 s", "11 s", "midnight", "a jump", "no fix between", "2D between"],
)
def test_the_climb_needs_two_altitudes_in_a_row(sentences, climb):
    fix = last_fix(*sentences)
    assert (fix.mode, fix.climb) == (3, climb)


def test_a_fraction_of_a_second_is_kept():
    assert last_fix(rmc("123456.25")).time == datetime(2026, 6, 15, 12, 34, 56, 250_000, UTC)


@pytest.mark.parametrize(
    ("sentences", "day"),
    [
        ([rmc(), gga("130000")], 15),
        ([rmc(), gga("130001")], None),
        ([rmc(), gga("130001"), gga("120005")], None),
        ([rmc("000000"), gga("000005"), gga("235000")], 14),
        ([rmc(), rmc("120001", day="")], 15),
        ([gga(), zda("120000")], 15),
        ([gga(), gga("120001"), zda("120000"), gga("120002")], 15),
        ([gga(quality=0), zda("120000"), gga("120001")], None),
        ([rmc(), zda("", "16,06,2026"), gga("120001")], 15),
    ],
    ids=["an hour", "longer", "expired", "yesterday", "no date", "ZDA", "late ZDA", "ZDA without a fix", "no time"],
)
def test_a_date_is_borrowed_for_an_hour_if_it_came_with_a_fix(sentences, day):
    time = last_fix(*sentences).time
    assert (time and time.day) == day
