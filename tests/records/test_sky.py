import pytest

from tests.support.decoding import events, gpsdecode
from tests.support.frames import channels, sentence, visible
from tests.support.world import shared
from zodiac_gateway import Satellite, Sky
from zodiac_gateway.messages import RawMessage

VIEW = [(4, 216, 60), (9, 135, 47), (16, 20, 40), (24, 319, 16), (30, 90, 10)]


def test_the_real_capture_has_11_satellites_and_8_in_use_without_any_1003():
    skies = events(shared("data/jupiter-2005.log").read_bytes(), Sky)
    assert len(skies) == 21
    assert {(len(sky.satellites), sum(each.used for each in sky.satellites), sky.hdop) for sky in skies} == {
        (11, 8, None)
    }


def test_channels_and_view_join_by_prn_and_each_prn_is_listed_once():
    stream = visible((9, 350, 47), (2, 10, -3)) + channels(
        (0, 9, 0), (7, 9, 44), (0, 9, 0), (0, 0, 0), (6, 5, 30), (7, 99, 9)
    )
    assert events(stream, Sky)[-1].satellites == (
        Satellite(2, False, None, 10, -3),
        Satellite(5, False, 30),
        Satellite(9, True, 44, 350, 47),
    )


def test_dops_are_those_of_the_satellites_in_use_as_gpsd_computes_them():
    in_view = [f"{prn:02d},{elevation},{azimuth:03d},40" for prn, azimuth, elevation in VIEW]
    cycle = (
        sentence("GPGSA,A,3,04,09,16,24,,,,,,,,,,,")
        + sentence(f"GPGSV,2,1,05,{','.join(in_view[:4])}")
        + sentence(f"GPGSV,2,2,05,{in_view[4]}")
    )
    theirs = [report for report in gpsdecode(cycle * 3) if "xdop" in report][-1]
    ours = events(visible(*VIEW) + channels(*((7 if prn != 30 else 6, prn, 40) for prn, _, _ in VIEW)), Sky)[-1]
    for name in ("xdop", "ydop", "vdop", "tdop", "hdop", "gdop", "pdop"):
        assert getattr(ours, name) == pytest.approx(theirs[name], abs=0.011), name


@pytest.mark.parametrize("view", [VIEW[:3], [(prn, 0, 45) for prn, _, _ in VIEW]])
def test_no_dops_where_an_angle_is_unknown_or_the_geometry_is_useless(view):
    assert events(visible(*view) + channels(*((7, prn, 40) for prn, _, _ in VIEW)), Sky)[-1].hdop is None


def test_a_military_1003_is_not_a_sky_view():
    assert [type(event) for event in events(visible(*VIEW, count=99))] == [RawMessage]


def test_a_gsv_list_with_a_part_missing_is_not_used():
    assert events(sentence("GPGSV,3,1,09,05,61,140,40") + sentence("GPGSV,3,3,09,06,61,140,40"), Sky) == []
