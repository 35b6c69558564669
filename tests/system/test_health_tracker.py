import math

import pytest

from zodiac_gateway.system.health_tracker import HealthTracker, as_text


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def tracker(clock):
    return HealthTracker("mine", clock)


def test_a_problem_lasts_until_it_is_cleared_and_each_change_is_logged_once(tracker, clock, caplog):
    for text in ("no disk", "no disk", "disk full"):
        tracker.set_problem("disk", text)
    tracker.set_problem("link", "no link")
    clock.now = 1e6
    assert tracker.problem == "disk full; no link"
    assert caplog.messages == ["no disk", "disk full", "no link"]
    tracker.set_problem("disk", None)
    tracker.set_problem("link", None)
    assert tracker.problem is None


def test_a_drop_shows_for_30_seconds(tracker, clock):
    tracker.note_drop("lost", "too slow", 3)
    clock.now = 29
    assert tracker.problems == ["too slow"]
    clock.now = 31
    assert tracker.problems == [] and tracker.counts == {"lost": 3}


def test_a_lasting_fault_is_logged_at_each_power_of_ten_and_after_a_quiet_spell(tracker, clock, caplog):
    for _ in range(150):
        clock.now += 1
        tracker.note_drop("lost", "too slow")
    clock.now += 31
    tracker.note_drop("lost", "too slow")
    assert caplog.messages == [f"too slow ({count} so far)" for count in (1, 10, 100, 151)]


def test_only_the_first_error_has_a_traceback(tracker, caplog):
    for _ in range(10):
        tracker.note_error("on_fix", KeyError("x"))
    assert [bool(record.exc_info) for record in caplog.records] == [True, False]
    assert tracker.problem == "on_fix raised KeyError: 'x'"


def test_of_many_problems_the_newest_50_are_kept_and_ten_are_shown(tracker):
    for number in range(60):
        tracker.set_problem(str(number), f"problem {number}")
    assert tracker.problems == [*(f"problem {number}" for number in range(10, 20)), "and 40 more"]


def test_counters_beyond_200_are_added_together(tracker):
    for number in [*range(205), 0]:
        tracker.count(str(number), 1)
    assert (tracker.counts["0"], tracker.counts["other"], len(tracker.counts)) == (2, 5, 201)
    assert "more than 200 counters" in tracker.problem


@pytest.mark.parametrize("amount", [10**400, -(10**19), math.nan, math.inf], ids=["huge", "negative", "nan", "inf"])
def test_an_amount_that_would_spoil_a_counter_is_refused(tracker, amount):
    with pytest.raises(ValueError, match="cannot add"):
        tracker.count("x", amount)


def test_anything_becomes_short_text_that_can_be_encoded():
    class Unprintable:
        def __str__(self):
            raise RuntimeError

    assert [as_text(each) for each in ("a\ud800", TimeoutError(), Unprintable())] == [
        "a?",
        "TimeoutError",
        "Unprintable",
    ]
    assert as_text("x" * 9999) == "x" * 500
