import time
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.decoding import events
from tests.support.frames import START, ionutc_page, message, no_fix, position, time_mark
from tests.support.world import shared
from zodiac_gateway import Timing
from zodiac_gateway.messages import TimeMark

PULSE = START + timedelta(seconds=2)
TIMING_MODEL = message(1055, 26, {9: 2, 11: ("i", -70)})


def test_the_real_plain_jupiter_raises_no_alarm():
    seen = events(shared("data/jupiter-2005.log").read_bytes(), Timing | TimeMark)
    assert {each.traim_alarm for each in seen} == {None}
    assert (seen[-1].time, seen[-1].leap_seconds) == (datetime(2005, 6, 13, 20, 42, 41, tzinfo=UTC), 13)


def test_leap_seconds_are_rounded():
    assert events(position() + time_mark(PULSE, offset=(12, 999_999_000)), Timing)[0].leap_seconds == 13


@pytest.mark.parametrize("second", range(38, 62, 2))
def test_the_week_is_right_on_both_sides_of_its_end(second):
    moment = datetime(2026, 12, 12, 23, 59, tzinfo=UTC) + timedelta(seconds=second)
    pulse = moment + timedelta(seconds=2)
    assert events(position(start=moment) + time_mark(pulse), Timing)[0].time == pulse


@pytest.mark.parametrize("ticks", [5000, 2**32 - 10])
def test_the_hourly_extra_mark_is_no_new_second(ticks):
    marks = (
        time_mark(PULSE + timedelta(seconds=n), ticks=(ticks + later) % 2**32)
        for n, later in ((0, 0), (1, 21), (1, 100))
    )
    assert [(each.time - PULSE).seconds for each in events(position() + b"".join(marks), Timing)] == [0, 1]


@pytest.mark.parametrize(
    "stream",
    [
        no_fix() + time_mark(PULSE),
        position() + time_mark(PULSE, flags=0xFFFE),
        position() + time_mark(PULSE, flags=1, offset=(0, 0)),
        TIMING_MODEL + position() + time_mark(PULSE, flags=0b1111),
    ],
    ids=["no fix", "invalid", "UTC unknown", "alarm"],
)
def test_doubtful_time_is_not_offered_to_clocks(stream):
    assert {each.clock_offset for each in events(stream, Timing, live=True)} == {None}


def test_the_clock_offset_allows_for_the_marks_lead(monkeypatch):
    monkeypatch.setattr(time, "time", lambda: PULSE.timestamp() - 0.45 - 3)
    assert events(position() + time_mark(PULSE), Timing, live=True)[-1].clock_offset == pytest.approx(3)


def test_a_receiver_without_1108_gives_time_from_its_fixes(monkeypatch):
    monkeypatch.setattr(
        time, "time", lambda: START.timestamp() + 5 + 0.45 + 0.1 + 0.4 + 70 / 960
    )  # 1108, then 40 ticks.
    assert events(b"".join(map(position, range(6))), Timing, live=True)[-1].clock_offset == pytest.approx(0, abs=1e-6)


def test_a_timing_receiver_holds_time_without_a_fix_and_reports_traim():
    status = message(1056, 26, {9: 0, 11: ("2I", 600, 3600), 16: 0b1100, 17: 2, 19: 1, 20: ("2I", 1 << 6, 12_345)})
    first, second, third = events(TIMING_MODEL + no_fix() + time_mark(PULSE, flags=0b0111) + status, Timing)
    assert (first.mode, first.cable_delay) == ("survey", -70e-9)
    assert (second.time, second.pulse_valid, second.traim_alarm) == (PULSE, True, False)
    assert (third.survey_measurements, third.survey_target, third.excluded_satellites) == (600, 3600, (7,))
    assert (third.traim_alarm, third.traim_causes, third.traim_status) == (
        True,
        ("over-threshold",),
        "detect-and-isolate",
    )
    assert third.time_error == pytest.approx(1234.5e-9)


@pytest.mark.parametrize(
    ("before_midnight", "pending", "offered"),
    [(90_000, None, True), (3600, 1, True), (1, None, False), (-60, None, True)],
)
def test_an_announced_leap_second(before_midnight, pending, offered):
    announcement = ionutc_page(bytes.fromhex("780c01ffff2d02fdfe000003fffffffe9093129305130000"), week=2451)
    pulse = datetime(2027, 1, 1, tzinfo=UTC) - timedelta(seconds=before_midnight)
    timing = events(announcement + position(-2, start=pulse) + time_mark(pulse), Timing, live=True)[-1]
    assert (timing.leap_pending, timing.clock_offset is not None) == (pending, offered)
