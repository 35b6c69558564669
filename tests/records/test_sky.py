import pytest

from tests.support.decoding import events, gpsdecode
from tests.support.frames import START, channels, position, sentence, visible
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
def test_no_dops_where_too_few_angles_are_known_or_the_geometry_is_useless(view):
    assert events(visible(*view) + channels(*((7, prn, 40) for prn, _, _ in VIEW)), Sky)[-1].hdop is None


def test_a_military_1003_is_not_a_sky_view():
    assert [type(event) for event in events(visible(*VIEW, count=99))] == [RawMessage]


def test_a_gsv_list_with_a_part_missing_is_not_used():
    assert events(sentence("GPGSV,3,1,09,05,61,140,40") + sentence("GPGSV,3,3,09,06,61,140,40"), Sky) == []


def test_channels_alone_give_satellites_by_prn_and_no_dops():
    (sky,) = events(channels((7, 9, 44), (6, 5, 100), (0, 33, 40), (6, 32, 99)), Sky)
    assert sky == Sky("gps", (Satellite(5, False), Satellite(9, True, 44), Satellite(32, False, 99)))


def test_a_channel_in_use_beats_a_stronger_one_and_a_stronger_beats_a_weaker():
    (sky,) = events(channels((7, 9, 30), (6, 9, 44), (6, 5, 41), (6, 5, 20)), Sky)
    assert sky.satellites == (Satellite(5, False, 41), Satellite(9, True, 30))


def test_a_sky_has_the_time_of_the_latest_fix():
    assert events(position() + channels((7, 9, 44)), Sky)[0].time == START


def test_1003_makes_a_sky_only_when_it_has_news():
    skies = events(visible(*VIEW) * 2 + visible(*VIEW[:2]), Sky)
    assert [len(sky.satellites) for sky in skies] == [5, 2]


def test_angles_are_rounded_to_tenths_and_impossible_entries_are_left_out():
    (sky,) = events(visible((1, 359.98, 45.26), (2, 180, 90), (3, 10, 95), (33, 10, 10), (0, 10, 10)), Sky)
    assert [(each.prn, each.azimuth, each.elevation) for each in sky.satellites] == [
        (1, 0, 45.3),
        (2, 180, 90),
        (3, None, None),
    ]


def test_twelve_visible_satellites_are_a_sky_view():
    assert len(events(visible(*((prn, 10, 10) for prn in range(1, 13))), Sky)[0].satellites) == 12


def test_dops_follow_both_the_directions_and_the_satellites_in_use():
    """With one overhead and n around the horizon, HDOP is 2 / sqrt(n)."""
    square = visible((1, 0, 90), (2, 0, 0), (3, 90, 0), (4, 180, 0), (5, 270, 0))
    triangle = visible((1, 0, 90), (2, 0, 0), (3, 120, 0), (4, 240, 0))
    five, four = (channels(*((7, prn, 40) for prn in range(1, last + 1))) for last in (5, 4))
    skies = events(square + five + triangle + four + square, Sky)
    assert [sky.hdop for sky in skies] == [None, 1.0, 1.15, 1.15, 1.41]
