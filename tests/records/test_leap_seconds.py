"""A live receiver's leap count may be stale. Its GPS time is right."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.decoding import events
from tests.support.frames import GPS_EPOCH, START, ionutc_page, position, time_mark
from tests.support.made_subframes import page_18, subframe_in_1102, ten_words
from zodiac_gateway import Fix, Timing

pytestmark = pytest.mark.usefixtures("first_message_is_trusted")
WEEK = 2448
NEW_YEAR = datetime(2027, 1, 1, tzinfo=UTC)
"""The end of day 5 of week 2451."""


def believing(count, second=0, true=18, start=START, ticks=None):
    """The 1000 for a true UTC second, from a receiver that believes in this count."""
    gps = divmod(int((start - GPS_EPOCH).total_seconds()) + second + true, 604_800)
    ticks = 1_000_000 + 100 * second if ticks is None else ticks
    return position(second + true - count, start=start, words={14: ("HI", *gps), 6: ("I", ticks)})


def announcement(new_count):
    return ionutc_page(page_18(2451, leap=(2451, 5, new_count)), week=2451)


def last_fix(stream):
    return events(stream, Fix, live=True)[-1]


@pytest.mark.parametrize("new_count", [17, 19])
@pytest.mark.parametrize(("second", "has_happened"), [(-3600, False), (-10, False), (-2, False), (2, True), (10, True)])
def test_an_announced_leap_second_counts_after_its_date_and_not_before(new_count, second, has_happened):
    true = new_count if has_happened else 18
    fix = last_fix(announcement(new_count) + believing(13, second, true, NEW_YEAR))
    assert (fix.leap_seconds, fix.time) == (true, NEW_YEAR + timedelta(seconds=second))


@pytest.mark.parametrize(
    ("second", "reported", "expected"), [(-2, 19, 19), (2, 18, 18), (-10, 19, 18), (10, 18, 19)], ids=str
)
def test_only_next_to_the_leap_second_does_the_receiver_decide(second, reported, expected):
    assert last_fix(announcement(19) + believing(reported, second, 18, NEW_YEAR)).leap_seconds == expected


@pytest.mark.parametrize(("new_count", "step"), [(19, 1), (17, -1)])
@pytest.mark.parametrize(("before", "is_pending"), [(86_401, False), (86_400, True), (4, True), (-60, False)])
def test_leap_pending_has_the_sign_of_the_leap_on_its_last_day(new_count, step, before, is_pending):
    pulse = NEW_YEAR - timedelta(seconds=before)
    stream = announcement(new_count) + position(-2, start=pulse) + time_mark(pulse)
    assert events(stream, Timing, live=True)[-1].leap_pending == (step if is_pending else None)


def test_a_page_without_an_announcement_leaves_the_clock_samples_alone():
    stream = ionutc_page(page_18(WEEK), WEEK) + position() + time_mark(START + timedelta(seconds=2))
    timing = events(stream, Timing, live=True)[-1]
    assert timing.leap_pending is None
    assert timing.clock_offset is not None


def test_a_dropped_second_is_not_taken_for_an_added_one():
    almost_midnight = position(-1, start=NEW_YEAR, words={25: ("I", 999_999_999)})
    assert events(announcement(17) + almost_midnight, Fix)[0].time == NEW_YEAR


@pytest.mark.parametrize(
    ("heard", "dated", "count", "expected"),
    [
        (WEEK - 2, WEEK - 2, 15, 18),
        (WEEK - 3, WEEK, 15, 18),
        (WEEK, WEEK - 3, 16, 18),
        (WEEK, WEEK - 3, 17, 18),
        (WEEK, WEEK - 3, 19, 19),
    ],
    ids=["current", "heard long ago", "old and far behind", "old and one behind", "old and ahead"],
)
def test_a_page_can_only_raise_the_count(heard, dated, count, expected):
    assert last_fix(ionutc_page(page_18(dated, count), heard) + believing(13)).leap_seconds == expected


@pytest.mark.parametrize("page_comes_first", [False, True])
def test_a_page_from_1102_counts_too(page_comes_first):
    page = subframe_in_1102(ten_words(4, page_18(WEEK, 19)))
    stream = page + believing(13, true=19) if page_comes_first else believing(13, true=19) + page
    assert last_fix(stream + believing(13, 1, true=19)).time == START + timedelta(seconds=1)


def run_of(count, seconds):
    return b"".join(believing(count, second) for second in seconds)


@pytest.mark.parametrize(
    ("stream", "expected"),
    [
        (run_of(17, range(0, 1501, 60)), 18),
        (run_of(17, range(0, 1561, 60)), 17),
        (run_of(17, range(0, 3000, 61)), 18),
        (run_of(16, range(0, 1000, 50)) + run_of(17, range(1000, 2000, 50)), 18),
        (b"".join(believing(17, second, ticks=second % 1000) for second in range(0, 2000, 50)), 18),
        (run_of(0, range(0, 2000, 50)), 18),
        (run_of(17, range(0, 1561, 60)) + run_of(0, range(1600, 3600, 50)), 17),
        (believing(19), 19),
    ],
    ids=["25 minutes", "longer", "outages", "changed", "restarted", "never known", "forgotten", "newer than ours"],
)
def test_a_lower_count_is_believed_only_after_25_minutes_of_signal(stream, expected):
    assert last_fix(stream).leap_seconds == expected


@pytest.mark.parametrize(("count", "warnings"), [(18, 0), (13, 1)])
def test_a_stale_count_is_logged_once(caplog, count, warnings):
    events(run_of(count, range(3)), live=True)
    assert len(caplog.records) == caplog.text.count("counts 13 leap seconds, and there are 18") == warnings


@pytest.mark.parametrize("count", [-1, 0])
def test_a_file_from_a_receiver_that_knows_no_count_has_none(count):
    (fix,) = events(believing(count), Fix)
    assert (fix.mode, fix.leap_seconds) == (3, None)


def test_the_mark_is_corrected_like_the_fix():
    stream = believing(13) + time_mark(START + timedelta(seconds=2 + 5), offset=(13, 0))
    timing = events(stream, Timing, live=True)[-1]
    assert (timing.time, timing.leap_seconds) == (START + timedelta(seconds=2), 18)
