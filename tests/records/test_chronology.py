"""Which fixes are history. The truth is in the test: it knows which it made as live and which as stored."""

import random
from datetime import UTC, datetime

import pytest

from tests.support.frames import START
from zodiac_gateway import Fix
from zodiac_gateway.records.time.chronology import Chronology

HOUR = 3600
YEAR = 365 * 86_400


class Van:
    """It is the host's clock too, which is `host_error` seconds ahead of the truth."""

    def __init__(self, host_error=0):
        self.now = START.timestamp()
        self.host_error = host_error
        self.chronology = Chronology(self)

    def time(self):
        return self.now + self.host_error

    def monotonic(self):
        return self.now - START.timestamp()

    def is_history(self, age=0.0, after=0.0):
        self.now += after
        return self.chronology.is_history(Fix("van", 3, time=datetime.fromtimestamp(self.now - age, UTC)))


@pytest.mark.parametrize("host_error", [0, -20, 20, 20 * YEAR, -56 * YEAR])
@pytest.mark.parametrize("seed", range(10))
def test_stored_reports_are_history_and_live_ones_are_not(seed, host_error):
    chance = random.Random(seed)
    interval = chance.choice([1, 10, 60])
    van = Van(host_error)
    for _ in range(20):
        for _ in range(chance.randint(1, 5)):
            assert not van.is_history(age=chance.uniform(0, 0.4), after=interval)
        outage = chance.choice([60, HOUR, 30 * HOUR])
        assert not van.is_history(after=outage + 60)
        ages = [60 + number * interval for number in range(min(40, outage // interval))]
        if chance.random() < 0.5:
            ages.reverse()
        assert all(van.is_history(age, after=chance.uniform(0, 0.05)) for age in ages)


def test_the_first_fix_of_a_run_is_enough_to_go_by():
    van = Van()
    assert not van.is_history()
    assert all(van.is_history(HOUR - second, after=1) for second in range(20))


def test_also_on_a_host_whose_clock_is_ten_minutes_slow():
    van = Van(host_error=-600)
    assert not van.is_history()
    assert van.is_history(600)


def test_a_backlog_that_comes_oldest_first_is_news_all_the_way():
    van = Van()
    assert not any(van.is_history(age) for age in range(5 * HOUR, 0, -600))


@pytest.mark.parametrize(("ahead", "host_error"), [(10, 0), (600, 0), (YEAR, 0), (2 * HOUR, 20 * YEAR), (YEAR, -YEAR)])
def test_one_fix_from_the_future_costs_no_other(ahead, host_error):
    van = Van(host_error)
    van.is_history()
    van.is_history(-ahead, after=1)
    assert not any(van.is_history(after=1) for _ in range(5))
    assert van.is_history(HOUR)


def test_not_even_when_it_is_the_first():
    van = Van()
    van.is_history(-YEAR)
    assert not van.is_history(after=30)


@pytest.mark.parametrize(("host_error", "held_back"), [(0, 61), (YEAR, 2)])
def test_a_receiver_whose_time_steps_back_for_good_is_followed(host_error, held_back):
    van = Van(host_error)
    van.is_history()
    verdicts = [van.is_history(1024 * 7 * 86_400, after=1) for _ in range(100)]
    assert verdicts == [True] * held_back + [False] * (100 - held_back)


def test_a_lost_fix_among_stored_ones_is_history_and_a_later_one_is_not():
    van = Van()
    van.is_history()
    van.is_history(HOUR)
    assert van.chronology.is_history(Fix("van", 1))
    van.now += 1
    assert not van.chronology.is_history(Fix("van", 1))


def test_what_another_gateway_has_heard_counts_as_the_newest_unless_it_is_in_the_future():
    van = Van()
    van.chronology.note_known(van.now)
    assert van.is_history(600)
    van.chronology.note_known(van.now + YEAR)
    assert not van.is_history(after=10)


@pytest.mark.parametrize("interval", [1, 30])
def test_stored_reports_stay_history_even_at_the_pace_of_live_ones(interval):
    van = Van()
    van.is_history()
    assert all(van.is_history(2 * HOUR, after=interval) for _ in range(200))


@pytest.mark.parametrize(("per_packet", "seconds_a_packet"), [(2, 2), (100, 1)])
def test_an_old_log_that_starts_anew_is_followed_however_it_is_paced(per_packet, seconds_a_packet):
    van = Van(host_error=YEAR)
    van.is_history()
    for packet in range(63):
        van.now += seconds_a_packet
        ages = [86_400 + packet * (seconds_a_packet - per_packet) - each for each in range(per_packet)]
        verdicts = [van.is_history(age) for age in ages]
    assert not any(verdicts)


def test_a_live_fix_after_a_stored_one_is_no_wrong_date_on_a_host_that_is_a_little_slow():
    van = Van(host_error=-6)
    van.is_history(2 * HOUR)
    assert not van.is_history()
    assert van.is_history(HOUR)


def test_a_fix_from_the_future_lets_no_stored_one_through():
    van = Van()
    van.is_history()
    van.is_history(-86_400, after=1)
    assert van.is_history(100)
    assert not van.is_history(after=1)


def test_a_host_that_starts_in_1970_casts_no_doubt_on_the_first_fix():
    van = Van(host_error=-START.timestamp())
    van.is_history()
    assert van.is_history(600)


@pytest.mark.parametrize(("pause", "is_believed"), [(0.1, False), (1, True)])
def test_a_jump_is_believed_once_a_later_fix_stands_by_it(pause, is_believed):
    van = Van(host_error=YEAR)
    van.is_history()
    van.is_history(-2 * HOUR, after=1)
    van.is_history(-2 * HOUR, after=pause)
    assert van.is_history(after=1) == is_believed


def test_once_a_jump_is_taken_back_stored_reports_are_history_again():
    van = Van(host_error=YEAR)
    van.is_history()
    van.is_history(-2 * HOUR, after=30)
    assert not van.is_history()
    assert van.is_history(15)
