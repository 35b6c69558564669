"""Which true QZSS values are used, and for how long."""

from datetime import UTC, datetime, timedelta

import pytest
import time_machine

from zodiac_gateway import IonUtc
from zodiac_gateway.protocol.rinex import RinexValues
from zodiac_gateway.receivers.qzss import TrueQzss
from zodiac_gateway.system.health_tracker import HealthTracker

NOW = datetime(2026, 12, 13, tzinfo=UTC)
"""The start of GPS week 2449."""


def values(week=2449):
    return IonUtc("file", "qzss", "QZSS", alpha=(0.0,) * 4, beta=(0.0,) * 4, tot=0, utc_wn=week)


def rinex_of(day):
    return RinexValues(receiver="file", system="QZSS", alpha=(), beta=(), time=day, recorded=day)


@pytest.fixture
def calendar():
    with time_machine.travel(NOW, tick=False) as traveller:
        yield traveller


@pytest.mark.parametrize(
    ("dated", "live", "problem"),
    [
        (NOW - timedelta(days=6), True, None),
        (NOW - timedelta(days=8), True, "are of 2026-12-05, and are not used; give it a newer file"),
        (None, True, "have no date, and are not used; it may be cut short"),
        (NOW - timedelta(days=8), False, None),
    ],
)
def test_a_live_gateway_refuses_rinex_values_that_are_over_a_week_old(calendar, dated, live, problem):
    health = HealthTracker()
    qzss = TrueQzss(health)
    qzss.note_rinex(rinex_of(dated))
    assert qzss.offer(values(), from_file=True, to_live_gateway=live) == (problem is None)
    assert health.problem == (problem and f"the QZSS values in file {problem}")
    assert qzss.values == (None if problem else values())


@pytest.mark.parametrize("from_file", [False, True])
def test_an_old_novatel_log_is_used_with_a_warning_if_it_is_a_file(calendar, from_file):
    health = HealthTracker()
    assert TrueQzss(health).offer(values(week=2447), from_file=from_file, to_live_gateway=True)
    assert ("should be replaced by a newer log" in (health.problem or "")) == from_file


@pytest.mark.parametrize(("is_rinex", "days_left"), [(True, 2), (False, 7)])
def test_rinex_values_last_a_week_from_their_date_and_others_a_week_from_now(calendar, is_rinex, days_left):
    health = HealthTracker()
    qzss = TrueQzss(health)
    if is_rinex:
        qzss.note_rinex(rinex_of(NOW - timedelta(days=5)))
    qzss.offer(values(), from_file=True, to_live_gateway=True)
    calendar.shift(timedelta(days=days_left, hours=-1))
    assert not qzss.expire()
    calendar.shift(timedelta(hours=2))
    assert qzss.expire() and not qzss.expire()
    assert qzss.values is None and "a week old" in health.problem
