"""Which issue of a satellite's ephemeris the corrections refer to."""

import pytest
from msgspec.structs import replace

from tests.support.constellation import TOE, WEEK, Satellite
from zodiac_gateway.gnss.ephemeris_choice import Ephemerides
from zodiac_gateway.gnss.orbits import decode_ephemeris

ORBIT = decode_ephemeris("gps", 1, WEEK, Satellite(1, 0, 50).subframes)


class Store(Ephemerides):
    def hear(self, issue, at=0, from_stream=True, **changes):
        self.clock = at
        self.add(replace(ORBIT, iode=issue, **changes), from_stream)
        return self

    def issue(self, at, seconds=TOE, prn=1):
        self.clock = at
        chosen = self.choose(prn, seconds)
        return chosen and chosen.iode


@pytest.mark.parametrize(("age", "issue"), [(-7202, None), (-7201, 1), (0, 1), (7290, 1), (7291, None)])
def test_an_ephemeris_serves_for_two_hours_either_way_and_through_the_change_to_the_next(age, issue):
    assert Store().hear(1).issue(0, TOE + age) == issue


def test_each_satellite_has_its_own_and_nonsense_is_not_kept():
    store = Store().hear(1).hear(2, prn=2).hear(3, prn=3, sqrt_a=0)
    assert [store.issue(0, prn=prn) for prn in (1, 2, 3, 4)] == [1, 2, None, None]


def test_last_weeks_ephemeris_does_not_pass_for_fresh():
    store = Store().hear(1, at=50_000)
    assert store.issue(50_000 + 26 * 3600) == 1
    assert store.issue(50_001 + 26 * 3600) is None


def test_a_new_issue_waits_90_s_from_when_it_was_first_heard():
    store = Store().hear(1).hear(2, at=1000, toe=TOE + 7200).hear(2, at=1060, toe=TOE + 7200)
    assert [store.issue(at) for at in (1089, 1090)] == [1, 2]


def test_the_old_issue_does_not_come_back_by_being_repeated():
    assert Store().hear(1).hear(2, at=100).hear(1, at=200).issue(1000) == 2


def test_of_two_that_are_both_new_the_later_is_used_at_once():
    assert Store().hear(1, at=500).hear(2, at=510).issue(520) == 2


def test_bad_health_counts_at_once_and_so_does_recovery():
    store = Store().hear(1).hear(2, at=1000, health=63)
    assert store.issue(1001) == 2
    assert Store().hear(1, health=63).hear(2, at=1000).issue(1001) == 2


@pytest.mark.parametrize("order", [(1, 2), (2, 1)])
def test_of_those_that_come_together_the_nearest_in_time_is_used(order):
    store = Store()
    for issue in order:
        store.hear(issue, toe=TOE + 7200 * (issue - 1))
    assert [store.issue(100, TOE + seconds) for seconds in (3000, 4000)] == [1, 2]


@pytest.mark.parametrize(("earlier", "issue"), [(16, 2), (3600, 2), (3616, 1), (7200, 1)])
@pytest.mark.parametrize("age", [-3000, 0])
def test_a_late_comer_wins_with_a_slightly_earlier_toe_as_after_an_upload_but_not_with_an_old_one(earlier, issue, age):
    assert Store().hear(1).hear(2, at=100, toe=TOE - earlier).issue(1000, TOE + age) == issue


def test_the_streams_issue_beats_a_receivers_at_once():
    assert Store().hear(1, from_stream=False).hear(2, at=1000).issue(1001) == 2
    assert Store().hear(1).hear(2, at=1000, from_stream=False).issue(2000) == 1


def test_a_copy_of_an_issue_replaces_it_unless_a_receivers_would_replace_the_streams():
    def kept(first_from_stream, second_from_stream):
        store = Store().hear(1, 0, first_from_stream, receiver="first")
        return store.hear(1, 0, second_from_stream, receiver="second").choose(1, TOE).receiver

    assert kept(True, False) == "first"
    assert kept(False, True) == kept(True, True) == kept(False, False) == "second"


@pytest.mark.parametrize(("weeks_off", "issue"), [(-2, None), (-1, 1), (0, 1), (1, 1), (2, None), (1024, 1)])
def test_a_receivers_ephemeris_must_be_of_about_the_streams_week(weeks_off, issue):
    store = Store().hear(9, prn=2, week=WEEK % 1024).hear(1, from_stream=False, week=WEEK + weeks_off)
    assert store.issue(0) == issue


def test_the_week_is_not_checked_on_the_streams_own_or_without_any():
    assert Store().hear(1).hear(9, prn=2, week=5).issue(0) == 1
    assert Store().hear(1, from_stream=False).hear(9, from_stream=False, prn=2, week=5).issue(0) == 1


def test_the_latest_16_issues_are_kept():
    store = Store().hear(1)
    for issue in range(2, 17):
        store.hear(issue, toe=0)
    assert store.issue(0) == 1
    assert store.hear(17, toe=0).issue(0) is None
