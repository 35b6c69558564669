from datetime import UTC, date, datetime, timedelta

import pytest

from tests.support.decoding import PinnedClock, events, fed, pinned_decoder
from tests.support.frames import PAGE_18, START, ionutc_page, message, no_fix, position, sentence
from tests.support.made_subframes import almanac_page, in_1040
from zodiac_gateway import Fix, Message
from zodiac_gateway.records.demand import Demand

ERA = timedelta(weeks=1024)
OLD = START - ERA
"""2007-04-26, in week 1424."""
ZDA = sentence("GPZDA,120000.00,26,04,2007,00,00")


def live_message(data):
    return events(data, Message, live=True)[0]


def test_zdas_date_is_corrected_in_the_message_and_in_the_fix():
    assert live_message(ZDA).date == START.date()
    gga = sentence("GPGGA,120000.00,5200.0,N,00500.0,E,1,08,0.9,8.0,M,47.0,M,,")
    assert events(gga + ZDA, Fix, live=True)[0].time == START


def test_1001_is_corrected():
    ecef = message(1001, 54, {12: 7, 13: ("HI", 1424, 388_818), 18: ("4H", 26, 4, 2007, 12), 26: ("i", 637_813_700)})
    corrected, fix = events(ecef, live=True)
    assert (corrected.gps_week, fix.time) == (2448, START)


@pytest.mark.parametrize(("reported", "expected"), [(1424, 2448), (2448, 2448), (0, 0)])
def test_weeks_of_stored_data_move_unless_they_are_empty(reported, expected):
    assert live_message(ionutc_page(PAGE_18, week=reported)).week == expected
    assert live_message(message(1160, 270, {13: reported})).week == expected


def test_only_filled_almanac_slots_get_a_week():
    assert [page.week for page in live_message(in_1040(1424, {2: almanac_page(2)})).pages[:3]] == [0, 2448, 0]


@pytest.mark.parametrize("text", ["GPZDA,120000.00,,,,,", "GPRMC,120000,A,5200.0,N,00500.0,E,0,0,,,"])
def test_a_sentence_without_a_date_gets_none(text):
    assert live_message(sentence(text)).date is None


def test_it_can_be_turned_off():
    assert events(position(start=OLD), Fix, live=True, rollover=False)[0].time.date() == OLD.date()


def test_fixes_are_corrected_when_nobody_wants_messages():
    assert events(position(start=OLD), Fix, live=True, demand=Demand(messages=False))[0].time == START


@pytest.mark.parametrize(("weeks_away", "eras"), [(-513, -1), (-511, 0), (511, 0), (513, 1)])
def test_the_nearest_era_is_chosen(weeks_away, eras):
    near = (START + timedelta(weeks=weeks_away)).date()
    assert events(position(), Fix, near=near)[0].time == START + eras * ERA


def test_the_era_follows_the_hosts_clock_when_that_is_set():
    clock = PinnedClock(0)
    decoder = pinned_decoder(live=True, clock=clock)
    assert fed(decoder, position(0, start=OLD), Fix)[0].time.year == 2026
    clock.now = datetime(2045, 1, 1, tzinfo=UTC).timestamp()
    assert fed(decoder, position(1, start=OLD), Fix)[0].time.year == 2046


def test_the_corrected_date_changes_at_midnight():
    stream = b"".join(position(second, start=OLD) for second in (43_199, 43_200))
    assert [fix.time.date() for fix in events(stream, Fix, live=True)] == [date(2026, 12, 10), date(2026, 12, 11)]


@pytest.mark.parametrize("year", [1979, 2100])
def test_an_impossible_year_is_not_made_possible(year):
    assert live_message(position(words={21: year})).utc_year == year


@pytest.mark.parametrize("stream", [position(), position(start=OLD, words={10: 4}), no_fix()], ids="abc")
def test_nothing_is_logged_without_a_shift_or_without_a_fix(caplog, stream):
    caplog.set_level("INFO")
    events(stream, live=True)
    assert "rollover" not in caplog.text


@pytest.mark.parametrize(
    ("host", "sent", "expected"),
    [
        ("1970-01-02", "2037-06-01", "2037-06-01"),
        ("2026-12-10", "2037-06-01", "2037-06-01"),
        ("2026-12-10", "2046-07-26", "2026-12-10"),
    ],
    ids=["no clock", "a clock that was restored", "exactly an era ahead of the host"],
)
def test_a_date_after_the_release_moves_back_only_onto_the_hosts_own_week(host, sent, expected):
    clock = PinnedClock(datetime.fromisoformat(host).replace(tzinfo=UTC).timestamp())
    rmc = sentence(f"GPRMC,120000,A,4500.0,N,00900.0,E,0,0,{datetime.fromisoformat(sent):%d%m%y},,")
    assert f"{events(rmc, Fix, live=True, clock=clock)[0].time:%F}" == expected
