from datetime import timedelta

import pytest

from tests.support.frames import START
from zodiac_gateway import Fix
from zodiac_gateway.toolkit import ReportFilter, ReportSettings


def drive(second, speed=10.0, track=0.0, receiver="van", **fields):
    return Fix(
        receiver,
        fields.pop("mode", 3),
        START + timedelta(seconds=second),
        52 + speed * second / 111_195,
        5.0,
        speed=speed,
        track=track,
        **fields,
    )


def reported(fixes, **settings):
    thinner = ReportFilter(ReportSettings(**settings))
    return [index for index, fix in enumerate(fixes) if thinner.admit(fix)]


@pytest.mark.parametrize(
    ("settings", "speed", "expected"),
    [
        ({}, 0, list(range(25))),
        ({"interval": 10}, 10, [0, 10, 20]),
        ({"interval": 10}, 0, [0, 10, 20]),
        ({"distance": 75}, 10, [0, 8, 16, 24]),
        ({"distance": 75, "heartbeat": 12}, 0, [0, 12, 24]),
        ({"interval": 5, "heartbeat": 20}, 0, [0, 20]),
        ({"heartbeat": 20}, 10, list(range(25))),
    ],
)
def test_interval_distance_and_heartbeat(settings, speed, expected):
    assert reported([drive(second, speed) for second in range(25)], **settings) == expected


def test_a_turn_counts_across_north_and_not_while_parked():
    tracks = [350, 355, 5, 25, 30, 60]
    assert reported([drive(n, track=track) for n, track in enumerate(tracks)], turn=30) == [0, 3, 5]
    assert reported([drive(n, speed=0.1, track=track) for n, track in enumerate(tracks)], turn=30) == [0]


def test_losing_and_regaining_the_fix_is_always_reported():
    assert reported([drive(0), drive(1), Fix("van", 1), Fix("van", 1), drive(4), drive(5)], interval=3600) == [0, 2, 4]


@pytest.mark.parametrize("poor", [{"mode": 2}, {"satellites_used": 4}, {"horizontal_error": 80.0}])
def test_a_poor_fix_is_reported_as_none(poor):
    thinner = ReportFilter(ReportSettings(min_mode=3, min_satellites=5, max_horizontal_error=50))
    assert (thinner.admit(drive(0)), thinner.admit(drive(1, **poor))) == (drive(0), Fix("van", 1))


def test_receivers_are_thinned_separately():
    assert reported([drive(0), drive(0, receiver="bus"), drive(1), drive(1, receiver="bus")], interval=10) == [0, 1]


def test_stopping_is_reported_however_near_the_last_report():
    reports = ReportFilter(ReportSettings(distance=25))
    moving, parked = (Fix("van", 3, None, 52 + north / 111_000, 5, speed=speed) for north, speed in ((0, 10), (11, 0)))
    assert [bool(reports.admit(fix)) for fix in (moving, parked, parked)] == [True, True, False]


@pytest.mark.parametrize(
    ("fields", "mode"),
    [
        ({"hdop": 40.0}, 1),
        ({"hdop": 6.5}, 1),  # 6.5 * 19 m / 2.45 is 50.4 m.
        ({"hdop": 6.4}, 3),
        ({"hdop": 20.0, "dgps": True}, 3),
        ({"hdop": 40.0, "horizontal_error": 50.0}, 3),
    ],
)
def test_hdop_stands_in_for_an_error_that_the_receiver_does_not_give(fields, mode):
    assert ReportFilter(ReportSettings(max_horizontal_error=50)).admit(drive(0, **fields)).mode == mode
