"""What the decoder does with a stream as a whole: counting, skipping, and joining the two protocols."""

import zlib
from datetime import date, timedelta

import pytest

from tests.support.decoding import counts, events, fed, pinned_decoder
from tests.support.frames import START, channels, message, no_fix, position, sentence, time_mark, visible
from zodiac_gateway import Fix, Message, RawData, Sky, StreamDecoder, Timing
from zodiac_gateway.records.demand import Demand

MARK = time_mark(START + timedelta(seconds=2), ticks=1060)
A_SECOND = position() + channels((7, 5, 40)) + visible((5, 10, 20)) + MARK


def nmea(second):
    place = "5200.0,N,00600.0,E"
    gga = sentence(f"GPGGA,1200{second:02d},{place},1,08,0.9,8.0,M,47.0,M,,")
    return gga + sentence(f"GPRMC,1200{second:02d},A,{place},0,0,101226,,")


def names(found):
    return [event.id if isinstance(event, Message) else type(event).__name__ for event in found]


def test_each_message_comes_before_its_records():
    assert names(events(A_SECOND)) == [1000, "Fix", 1002, "Sky", 1003, "Sky", 1108, "Timing"]


def test_messages_and_fixes_with_a_position_are_counted():
    decoder = pinned_decoder()
    assert decoder.fix == Fix("gps", 1)
    decoder.feed(no_fix(0) + position(1) + nmea(2))
    assert (decoder.messages, decoder.fixes, decoder.fix.time.second) == (4, 2, 2)
    decoder.fixes = 0
    decoder.feed(position(3))
    assert decoder.fixes == 1


@pytest.mark.parametrize(
    ("wanted", "live", "expected"),
    [
        (None, False, [1000, "Fix", 1002, 1003]),
        (None, True, [1000, "Fix", 1002, 1003, 1108]),
        (Message, False, [1000, "Fix", 1002, 1003, 1108]),
        (Timing, False, [1000, "Fix", 1002, 1003, 1108, "Timing"]),
        (Sky, False, [1000, "Fix", 1002, "Sky", 1003, "Sky"]),
    ],
)
def test_records_that_nobody_wants_are_not_made(wanted, live, expected):
    demand = Demand()
    decoder = pinned_decoder(live=live, demand=demand)
    demand.update(lambda kind: kind is wanted)
    assert names(decoder.feed(A_SECOND)) == expected
    assert decoder.messages == 4
    assert not decoder.demand.raw


def test_raw_data_can_be_wanted_alone():
    demand = Demand()
    demand.update(lambda kind: kind is RawData)
    assert demand == Demand(timing=False, sky=False, messages=False, raw=True)


def test_fixes_stand_in_for_the_mark_only_if_timing_is_wanted():
    assert events(b"".join(map(position, range(6))), Timing, live=True, demand=Demand(timing=False)) == []


@pytest.mark.parametrize(
    ("stream", "longitude"), [(position() + nmea(0), 5), (nmea(0) + position(), 6), (position() * 2, 5)], ids="abc"
)
def test_the_first_report_of_a_moment_makes_its_fix_and_the_second_is_counted(stream, longitude):
    assert [round(fix.longitude) for fix in events(stream, Fix)] == [longitude]
    assert counts(stream) == {"duplicate_fixes": 1}


def test_a_solution_that_is_sent_again_later_is_a_repeat():
    assert counts(position() + position(words={6: ("I", 1050)})) == {"duplicate_fixes": 1}


def test_a_command_that_a_live_line_echoes_is_a_message_like_any_other():
    assert names(events(message(1211, 8, {7: 5}) + position(), live=True)) == [1211, 1000, "Fix"]


def test_a_protocol_that_lags_two_seconds_is_still_a_repeat():
    stream = position(0) + position(1) + position(2) + nmea(0)
    assert [fix.time.second for fix in events(stream, Fix)] == [0, 1, 2]


def test_a_repeated_epoch_without_a_fix_is_reported_once_and_is_no_fault():
    assert (events(no_fix() * 2, Fix), counts(no_fix() * 2)) == ([Fix("gps", 1)], {})


def test_epochs_without_a_fix_are_told_apart_by_ticks_while_the_time_stands_still():
    stream = b"".join(position(words={10: 4, 6: ("I", ticks)}) for ticks in (100, 200))
    assert len(events(stream, Fix)) == 2


def test_a_greeting_is_handed_over_and_is_no_message():
    decoder = pinned_decoder()
    greetings = []
    decoder.on_greeting = greetings.append
    assert decoder.feed(b"EARTHA\r\n") + decoder.flush() == []
    assert ([each[:6] for each in greetings], decoder.messages) == ([b"EARTHA"], 0)


def test_a_command_needs_no_checksum():
    assert [each.name for each in events(b"$PRWIIPRO,,RBIN\r\n")] == ["nmea-protocol"]


def test_a_novatel_log_with_a_malformed_field_is_counted():
    text = b"IONUTCA,COM1,0,50.0,FINE,2448,1000.000,00000000,ec21,1;" + b",".join([b"x"] * 17)
    log = b"#%s*%08x\r\n" % (text, zlib.crc32(text, 0xFFFFFFFF) ^ 0xFFFFFFFF)
    assert (events(log), counts(log)) == ([], {"implausible_logs": 1})


def test_a_fault_is_counted_each_time_and_logged_once(caplog):
    assert counts(b"".join(position(n, words={12: 13}) for n in range(3))) == {"impossible_fixes": 3}
    assert caplog.text.count("impossible values") == 1


def test_an_open_epoch_can_be_closed_from_outside():
    decoder = pinned_decoder()
    assert fed(decoder, nmea(0).splitlines(keepends=True)[0], Fix) == []
    assert decoder.has_open_epoch
    assert [fix.longitude for fix in decoder.close_epoch()] == [6]
    assert not decoder.has_open_epoch


def test_the_public_decoder_passes_its_options_on():
    decoder = StreamDecoder("van", near=date(2046, 1, 1), accept_unchecked=True)
    found = decoder.feed(b"$GPRMC,120000,A,5200.0,N,00600.0,E,0,0,101226,,,A\r\n" + message(1000, 55, {})[:-1])
    (fix,) = (event for event in found + decoder.flush() if isinstance(event, Fix))
    assert (fix.receiver, fix.time) == ("van", START + timedelta(weeks=1024))
    assert decoder.counts
