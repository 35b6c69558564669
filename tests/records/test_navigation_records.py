"""ION/UTC, almanacs and ephemerides from made-up data: which records come, when, and with what week."""

import zlib
from datetime import UTC, date, datetime, timedelta

import pytest

from tests.support.decoding import counts, events, fed, pinned_decoder
from tests.support.frames import PAGE_18, START, ionutc_page, no_fix, position
from tests.support.made_subframes import (
    SQRT_A,
    almanac_page,
    ephemeris_subframes,
    in_1040,
    in_1041,
    page_18,
    subframe_in_1102,
    ten_words,
)
from zodiac_gateway import Almanac, Ephemeris, IonUtc
from zodiac_gateway.protocol.rinex import RinexValues

WEEK = 2448
SUNDAY = datetime(2026, 12, 13, tzinfo=UTC)
"""The start of week 2449."""
HOUR = 3600
AN_ERA_AGO = START - timedelta(weeks=1024)


def ephemeris(toe=396_000, week=WEEK, prn=3):
    return in_1041(prn, ephemeris_subframes(week, toe))


@pytest.mark.parametrize(("order", "first"), [(">", "high"), ("<", "low")])
def test_either_byte_order_is_read_and_named(order, first):
    decoder = pinned_decoder()
    stream = in_1040(WEEK, {2: almanac_page(2), 32: almanac_page(32)}, order)
    stream += in_1041(3, ephemeris_subframes(WEEK, 396_000), order)
    found = fed(decoder, stream, Almanac | Ephemeris)
    assert [(each.prn, each.week, each.sqrt_a) for each in found] == [(prn, WEEK, SQRT_A) for prn in (2, 32, 3)]
    assert fed(decoder, ionutc_page(PAGE_18, order=order), IonUtc)[0].tot == 144 * 4096
    assert decoder.diagnostics.layouts == dict.fromkeys((1040, 1041, 1042), f"each word's {first} byte first")
    assert decoder.broadcast.latest_ephemerides == {3: found[-1]}
    assert not decoder.counts


def test_data_that_do_not_belong_together_are_counted_and_make_no_record():
    mixed = [*ephemeris_subframes(WEEK, 396_000, issue=1)[:2], ephemeris_subframes(WEEK, 396_000, issue=2)[2]]
    stream = in_1040(WEEK, {1: almanac_page(2)}) + in_1041(3, mixed)
    assert events(stream, Almanac | Ephemeris) == []
    assert counts(stream) == {"implausible_1040": 1, "implausible_1041": 1}


@pytest.mark.parametrize(
    "dating",
    [
        position(start=AN_ERA_AGO),
        ionutc_page(PAGE_18, 1424) + ephemeris(prn=4),
        in_1040(1424, {2: almanac_page(2)}) + ephemeris(prn=4),
    ],
    ids=["a fix", "1042", "1040"],
)
def test_in_a_file_an_ephemeris_waits_for_something_that_tells_the_era(dating):
    decoder = pinned_decoder()
    assert fed(decoder, ephemeris() + no_fix() + ephemeris(prn=5), Ephemeris) == []
    assert [(each.prn, each.week) for each in fed(decoder, dating, Ephemeris)][:2] == [(3, 1424), (5, 1424)]
    assert decoder.flush() == []


@pytest.mark.parametrize(("options", "week"), [({"live": True}, WEEK), ({"near": date(2005, 1, 1)}, 1424)])
def test_live_or_with_near_it_goes_out_at_once(options, week):
    assert [each.week for each in fed(pinned_decoder(**options), ephemeris(), Ephemeris)] == [week]


def test_at_the_end_of_a_file_or_when_128_wait_the_hosts_clock_tells_the_era():
    assert [each.week for each in events(ephemeris(), Ephemeris)] == [WEEK]
    decoder = pinned_decoder()
    assert fed(decoder, ephemeris() * 127, Ephemeris) == []
    assert len(fed(decoder, ephemeris(), Ephemeris)) == 128


@pytest.mark.parametrize(
    ("sent", "toe", "hours_into_sunday", "week"),
    [
        (2448, 0, None, 2449),
        (2448, 0, -1, 2449),
        (2449, 0, 1, 2449),
        (2448, 0, 7, 2449),
        (2449, 2 * HOUR, None, 2449),
        (2448, 2 * HOUR, -0.5, 2449),
        (2448, 5 * HOUR + 16 * 25, -0.5, 2449),
        (2448, 7 * HOUR, -0.5, 2448),
        (2448, 604_784, None, 2448),
        (2448, 604_784, -1, 2448),
        (2449, 604_784, 0.5, 2448),
        (2449, 604_800 - 1.5 * HOUR, 0.5, 2448),
        (2449, 604_800 - 3 * HOUR, 0.5, 2449),
        (2448, 0, 100, 2449),
    ],
)
def test_around_the_end_of_a_week_toe_gets_the_week_that_puts_it_near_now(sent, toe, hours_into_sunday, week):
    fix = b"" if hours_into_sunday is None else position(start=SUNDAY + timedelta(hours=hours_into_sunday))
    assert [each.week for each in events(fix + ephemeris(int(toe), sent), Ephemeris)] == [week]


def test_even_live_a_toe_in_the_weeks_last_hour_waits_for_the_time():
    decoder = pinned_decoder(live=True)
    stream = ephemeris(604_784, week=2449) + ephemeris(604_800 - HOUR, prn=4)
    assert [each.prn for each in fed(decoder, stream, Ephemeris)] == [4]
    assert [(each.prn, each.week) for each in fed(decoder, position(start=SUNDAY), Ephemeris)] == [(3, 2448)]


def test_without_a_fix_a_page_waits_for_the_week_in_subframe_1():
    decoder = pinned_decoder(live=True)
    first, second, _ = ephemeris_subframes(2460, 396_000)
    stream = subframe_in_1102(ten_words(5, almanac_page(7))) + subframe_in_1102(ten_words(2, second))
    assert fed(decoder, stream, Almanac) == []
    assert [each.week for each in fed(decoder, subframe_in_1102(ten_words(1, first)), Almanac)] == [2460]


@pytest.mark.parametrize(
    ("toa", "broadcast_week", "week"),
    [
        (405_504, WEEK, WEEK),
        (90_112, WEEK, WEEK),
        (61_440, WEEK, WEEK + 1),
        (61_440, 2449, 2449),
    ],
)
def test_a_toa_more_than_half_a_week_ago_is_next_weeks(toa, broadcast_week, week):
    first = subframe_in_1102(ten_words(1, ephemeris_subframes(broadcast_week, 0)[0]))
    stream = position() + first + subframe_in_1102(ten_words(5, almanac_page(7, toa)))
    assert [each.week for each in events(stream, Almanac)] == [week]


def novatel(name, beta=90112.0, port="COM1", build=1, leap="2441,7,18,18"):
    body = f"1e-08,0.0,0.0,0.0,{beta},0.0,0.0,0.0,2449,147456,0.0,0.0,{leap},0"
    text = f"{name}A,{port},0,50.0,FINE,2449,1000.000,00000000,158b,{build};{body}".encode()
    return b"#%s*%08x\r\n" % (text, zlib.crc32(text, 0xFFFFFFFF) ^ 0xFFFFFFFF)


GPS_LOG = novatel("IONUTC")
QZSS_LOG = novatel("QZSSIONUTC", beta=2048.0)
STAND_IN_LOG = novatel("QZSSIONUTC", beta=4096.0, port="SPECIAL", build=0x5A47)
GPS = ("gps", "GPS", 90112)
STAND_IN = ("qzss", "GPS", 90112)
TRUE_QZSS = ("qzss", "QZSS", 2048)


def summary(records):
    return [(each.record, each.system, each.beta[0]) for each in records]


@pytest.mark.parametrize(
    ("stream", "expected"),
    [
        (GPS_LOG, [GPS, STAND_IN]),
        (QZSS_LOG, [TRUE_QZSS]),
        (QZSS_LOG + GPS_LOG, [TRUE_QZSS, GPS, TRUE_QZSS]),
        (STAND_IN_LOG, [("qzss", "GPS", 4096)]),
        (GPS_LOG + STAND_IN_LOG, [GPS, STAND_IN]),
        (QZSS_LOG + STAND_IN_LOG, [TRUE_QZSS]),
    ],
    ids=["GPS", "QZSS", "both", "our own", "our own after GPS", "our own after QZSS"],
)
def test_novatels_logs(stream, expected):
    assert summary(events(stream, IonUtc)) == expected


def test_an_implausible_log_is_counted_and_makes_no_record():
    log = novatel("IONUTC", beta=1e9)
    assert (events(log, IonUtc), counts(log)) == ([], {"implausible_logs": 1})


def test_a_rinex_header_gives_each_record_once():
    def values(system, beta):
        return RinexValues(receiver="gps", system=system, alpha=(1e-8, 0, 0, 0), beta=(beta, 0, 0, 0))

    assert summary(pinned_decoder().broadcast.from_log(values("GPS", 90112))) == [GPS, STAND_IN]
    broadcast = pinned_decoder().broadcast
    records = broadcast.from_log(values("QZSS", 2048)) + broadcast.from_log(values("GPS", 90112))
    assert summary(records) == [TRUE_QZSS, GPS]


def test_qzss_values_from_another_source_are_adopted_and_given_up():
    (true_values,) = events(QZSS_LOG, IonUtc, receiver="novatel")
    decoder = pinned_decoder()
    assert decoder.broadcast.adopt_qzss(true_values) == decoder.broadcast.records() == []
    _, adopted = fed(decoder, GPS_LOG, IonUtc)
    assert (adopted.receiver, summary([adopted])) == ("gps", [TRUE_QZSS])
    assert summary(decoder.broadcast.adopt_qzss(None)) == [STAND_IN]


def test_every_page_18_in_1042_is_counted():
    decoder = pinned_decoder()
    decoder.feed(ionutc_page(page_18(WEEK), WEEK) * 2)
    assert decoder.broadcast.pages == 2
