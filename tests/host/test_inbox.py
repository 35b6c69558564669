import pytest

from zodiac_gateway import Fix, RawData, Status
from zodiac_gateway.host import inbox as inbox_module
from zodiac_gateway.host.inbox import Inbox
from zodiac_gateway.system.health_tracker import HealthTracker

OFFLINE = Status("van", online=False, source="test", live=True)
ONLINE = Status("van", online=True, source="test", live=True)
FIXES = [Fix(f"van{number}", 1) for number in range(6)]
RAW = RawData("van", b"x")


@pytest.fixture
def tracker():
    return HealthTracker("mine")


@pytest.fixture
def inbox(tracker, monkeypatch):
    monkeypatch.setattr(inbox_module, "QUEUE_LIMIT", 3)
    return Inbox(tracker)


def only_fixes(kind):
    return kind is Fix


def test_the_oldest_events_are_dropped_and_counted_but_not_the_latest_status(inbox, tracker):
    inbox.open(only_fixes)
    assert inbox.put([OFFLINE, FIXES[0], ONLINE, *FIXES[1:]])
    assert len(inbox) == 4
    assert inbox.take_all() == [ONLINE, *FIXES[3:]]
    assert tracker.counts == {"dropped": 4} and "does not keep up" in tracker.problem


def test_events_without_a_hook_are_not_kept(inbox, tracker):
    inbox.open(only_fixes)
    assert not inbox.put([RAW] * 10)
    assert inbox.take() is None and not tracker.counts


def test_a_slow_start_loses_nothing_to_events_that_the_plugin_has_no_hook_for(inbox, tracker):
    inbox.put([OFFLINE, FIXES[0], *[RAW] * 10, ONLINE, FIXES[1]])
    inbox.open(only_fixes)
    assert inbox.take_all() == [OFFLINE, FIXES[0], ONLINE, FIXES[1]]
    assert not tracker.counts


def test_what_a_slow_start_does_lose_is_counted(inbox, tracker):
    inbox.put(FIXES[:5])
    inbox.open(only_fixes)
    assert inbox.take_all() == FIXES[2:5] and tracker.counts == {"dropped": 2}


def test_what_is_taken_over_comes_before_what_arrived_meanwhile(inbox):
    inbox.put([FIXES[1], OFFLINE])
    inbox.put_first([ONLINE, FIXES[0]])
    assert inbox.take_all() == [ONLINE, FIXES[0], FIXES[1], OFFLINE]
