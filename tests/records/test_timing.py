from datetime import UTC, datetime, timedelta

import pytest

from tests.support.decoding import PinnedClock, events, fed, pinned_decoder
from tests.support.frames import START, ionutc_page, message, no_fix, position, sentence, time_mark
from tests.support.world import shared
from zodiac_gateway import Timing
from zodiac_gateway.messages import TimeMark

pytestmark = pytest.mark.usefixtures("first_message_is_trusted")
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


def test_the_clock_offset_allows_for_the_marks_lead():
    clock = PinnedClock(PULSE.timestamp() - 0.45 - 3)
    timing = events(position() + time_mark(PULSE), Timing, live=True, clock=clock)[-1]
    assert (timing.host_time, timing.clock_offset) == (clock.now, pytest.approx(3))


def test_a_receiver_without_1108_gives_time_from_its_fixes():
    clock = PinnedClock()
    decoder = pinned_decoder(live=True, clock=clock)
    timings = []
    for second in range(6):
        clock.now = START.timestamp() + second + 0.45 + 0.1 + 0.4 + 70 / 960  # 1108, then 40 ticks.
        timings += fed(decoder, position(second), Timing)
    assert [(each.time.second, each.leap_seconds) for each in timings] == [(3, 18), (4, 18), (5, 18)]
    assert timings[-1].clock_offset == pytest.approx(0, abs=1e-6)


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


def last_timing(stream, **options):
    return events(stream, Timing, **options)[-1]


def test_a_plain_jupiter_in_a_file_gives_the_pulse_and_no_more():
    assert last_timing(position() + time_mark(PULSE)) == Timing("gps", PULSE, True, "utc", leap_seconds=18)


@pytest.mark.parametrize("stream", [no_fix() + time_mark(PULSE), position() + time_mark(PULSE, flags=0xFFFE)], ids="ab")
def test_an_invalid_mark_says_only_that(stream):
    assert last_timing(stream) == Timing("gps", pulse_valid=False)


@pytest.mark.parametrize(
    ("flags", "precise", "alarm"),
    [(0b0011, None, None), (0b0111, True, False), (0b1011, False, True), (0b11111, None, None), (0x107, None, None)],
)
def test_the_alarm_bits_count_only_in_a_word_that_a_timing_receiver_could_send(flags, precise, alarm):
    for event in events(position() + time_mark(PULSE, flags), Timing | TimeMark):
        assert (event.utc_precise, event.traim_alarm) == (precise, alarm)


def test_a_known_timing_receivers_alarm_bits_always_count():
    timing = last_timing(TIMING_MODEL + position() + time_mark(PULSE, flags=0b0011))
    assert (timing.utc_precise, timing.traim_alarm, timing.mode) == (False, False, "survey")


@pytest.mark.parametrize("count", [-1, 0, 41])
def test_an_unknown_or_impossible_leap_count_gives_no_time(count):
    timing = last_timing(position() + time_mark(PULSE, offset=(count, 0)))
    assert (timing.pulse_valid, timing.time, timing.leap_seconds) == (True, None, None)


@pytest.mark.parametrize(
    "stream",
    [TIMING_MODEL + time_mark(PULSE), position() + message(1108, 20, {14: ("Ih", 604_800, 18), 19: 3})],
    ids=["no week yet", "past the week's end"],
)
def test_a_mark_that_cannot_be_dated_has_no_time_and_no_sample(stream):
    timing = last_timing(stream, live=True)
    assert (timing.time, timing.leap_seconds, timing.clock_offset) == (None, 18, None)


def test_marks_alone_carry_the_week_forward():
    pulses = [PULSE + timedelta(days=days) for days in (0, 3, 6, 9)]
    stream = position() + b"".join(time_mark(pulse, ticks=100 * n) for n, pulse in enumerate(pulses))
    assert [each.time for each in events(stream, Timing)] == pulses


@pytest.mark.parametrize(
    ("ticks", "second", "is_dated"),
    [(1060, 2, True), (1060, 5, True), (1060, 6, False), (1060, -1, False), (4060, 32, True), (9000, 2, True)],
)
def test_a_pulse_on_gps_time_must_lie_where_the_last_solution_puts_it(ticks, second, is_dated):
    pulse = START + timedelta(seconds=second)
    timing = last_timing(position() + time_mark(pulse, flags=0b101, ticks=ticks))
    assert (timing.aligned_to, timing.time) == ("gps", pulse if is_dated else None)


def test_without_new_solutions_marks_on_gps_time_are_counted():
    pulses = [PULSE + timedelta(seconds=n) for n in range(30)]
    marks = b"".join(time_mark(pulse, flags=0b101, ticks=1060) for pulse in pulses)
    again = position(30) + time_mark(PULSE + timedelta(seconds=30), flags=0b101, ticks=4060)
    assert [each.time for each in events(position() + marks + again, Timing)] == [
        *pulses,
        START + timedelta(seconds=32),
    ]


@pytest.mark.parametrize(
    ("code", "mode"), list(enumerate([None, "navigation", "survey", "survey", "survey", "hold", "hold"]))
)
def test_each_commanded_mode_shows_as_its_operating_mode(code, mode):
    assert last_timing(message(1055, 26, {9: code})).mode == mode


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ({16: 0b0100}, {"pulse_valid": True, "aligned_to": "utc", "utc_precise": False, "traim_alarm": False}),
        ({16: 0b0111}, {"pulse_valid": False, "aligned_to": "gps"}),
        ({16: 0b1000}, {"pulse_valid": False, "utc_precise": True, "traim_status": "ok", "survey_target": None}),
        ({9: 1, 13: ("I", 3600)}, {"mode": "hold", "survey_target": None}),
        ({17: 0b101, 18: 1}, {"traim_causes": ("unavailable", "detect-only"), "traim_status": "disabled"}),
    ],
)
def test_the_status_of_a_timing_receiver(words, expected):
    timing = last_timing(position() + time_mark(PULSE) + message(1056, 26, words))
    assert {name: getattr(timing, name) for name in expected} == expected
    assert timing.time == PULSE


def test_settings_after_an_invalid_mark_do_not_bring_the_last_good_time_back():
    timing = last_timing(position() + time_mark(PULSE) + time_mark(PULSE, flags=0, ticks=100) + TIMING_MODEL)
    assert (timing.time, timing.pulse_valid) == (None, False)


def test_fixes_give_no_timing_in_a_file_without_a_fix_or_while_marks_come():
    assert events(b"".join(map(position, range(6))), Timing) == []
    assert events(b"".join(map(no_fix, range(6))), Timing, live=True) == []
    with_marks = b"".join(position(n) + time_mark(PULSE + timedelta(seconds=n), ticks=1060 + 100 * n) for n in range(6))
    assert [each.pulse_valid for each in events(with_marks, Timing, live=True)] == [True] * 6


@pytest.mark.parametrize(("mark_ticks", "seconds_after_mark"), [(980, 0.2), (930, 0.7), (850, 0.4), (1100, 0.4)])
def test_how_long_the_solution_follows_the_mark_is_learnt_if_it_is_under_a_second(mark_ticks, seconds_after_mark):
    arrival = START.timestamp() + 3 + 1 - 0.45 - 40 / 960 + seconds_after_mark + 110 / 960
    stream = time_mark(PULSE, ticks=mark_ticks) + b"".join(map(position, range(4)))
    timing = last_timing(stream, live=True, clock=PinnedClock(arrival))
    assert timing.clock_offset == pytest.approx(0, abs=1e-5)


def test_a_short_wait_for_the_line_is_allowed_for():
    """1000 takes 110/960 s, and the mark is made 0.05 s into that."""
    clock = PinnedClock(PULSE.timestamp() - 0.45 + 110 / 960 - 0.05)
    timing = last_timing(position() + time_mark(PULSE, ticks=1005), live=True, clock=clock)
    assert timing.clock_offset == pytest.approx(0, abs=1e-5)


def test_a_fix_that_queued_behind_a_long_message_is_no_sample():
    stream = b"".join(map(position, range(3))) + message(1040, 425, {6: ("I", 1290)}) + position(3)
    timing = last_timing(stream, live=True)
    assert (timing.time.second, timing.clock_offset) == (3, None)


def nmea_epoch(second):
    at = f"{START + timedelta(seconds=second):%H%M%S.%f}"[:9]
    gga = sentence(f"GPGGA,{at},4500.0,N,00900.0,E,1,08,0.9,120.0,M,47.0,M,,")
    return gga + sentence(f"GPRMC,{at},A,4500.0,N,00900.0,E,0,0,101226,,")


def nmea_timings(*seconds_and_leads):
    """A lead is how far the receiver's time is ahead of the host's."""
    clock = PinnedClock()
    decoder = pinned_decoder(live=True, clock=clock)
    timings = []
    for second, lead in seconds_and_leads:
        clock.now = START.timestamp() + second - lead
        timings += fed(decoder, nmea_epoch(second), Timing)
    return timings


@pytest.mark.parametrize(("lead", "offset"), [(-2.1, None), (-1.75, -1.75), (0.25, 0.25), (0.5, None)])
def test_nmea_time_is_a_sample_if_it_agrees_with_the_host_and_otherwise_says_why_not(lead, offset):
    (timing,) = nmea_timings((0, lead))
    assert (timing.time, timing.clock_offset) == (START, offset)
    assert ("leap seconds" in (timing.withheld or "")) == (offset is None)


@pytest.mark.parametrize(("second", "is_sample"), [(15, True), (16, False), (-5, False)])
def test_proven_nmea_time_stays_so_until_the_fixes_break_off(second, is_sample):
    assert (nmea_timings((0, 0), (second, 0.48))[-1].withheld is None) == is_sample


def test_a_break_starts_the_25_minutes_again():
    seconds = [*range(0, 1000, 10), *range(1100, 2620, 10)]
    timings = nmea_timings(*((second, 5) for second in seconds))
    assert [each.time - START for each in timings if not each.withheld] == [timedelta(seconds=2610)]


def test_nmea_gives_one_timing_a_second_and_none_in_a_file():
    assert [each.time.second for each in nmea_timings(*((n / 5, 0) for n in range(11)))] == [0, 1, 2]
    assert events(nmea_epoch(0), Timing) == []


def test_an_nmea_fix_that_waited_for_a_missing_sentence_is_no_sample():
    timing = last_timing(nmea_epoch(0).splitlines(keepends=True)[1], live=True)
    assert (timing.time, timing.clock_offset, timing.withheld) == (START, None, None)
