import json
from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.decoding import PinnedClock, counts, events, pinned_decoder
from tests.support.frames import GPS_EPOCH, START, channels, ionutc_page, message, no_fix, position, sentence
from tests.support.world import shared
from zodiac_gateway import Fix, Message, StreamDecoder
from zodiac_gateway import messages as m

NO_FIX = Fix("gps", 1)


def fix(data, **options):
    (only,) = events(data, Fix, **options)
    return only


def test_the_real_capture_agrees_with_gpsd():
    reference = [
        json.loads(line) for line in shared("data/jupiter-2005.gpsd.txt").read_text().splitlines() if '"TPV"' in line
    ]
    fixes = events(shared("data/jupiter-2005.log").read_bytes(), Fix)
    assert len(fixes) == 21
    for ours, theirs in zip(fixes, reference, strict=True):
        assert ours.time == datetime.fromisoformat(theirs["time"])
        assert (ours.latitude, ours.longitude) == pytest.approx((theirs["lat"], theirs["lon"]), abs=1e-9)
        assert (ours.altitude_hae, ours.altitude_msl, ours.climb) == (
            theirs["altHAE"],
            theirs["altMSL"],
            theirs["climb"],
        )
        assert ours.leap_seconds == theirs["leapseconds"]


@pytest.mark.parametrize("bit", [2, 3, 4])
def test_an_invalid_solution_has_no_position_and_no_date(bit):
    assert fix(position(words={10: 1 << bit})) == NO_FIX


@pytest.mark.parametrize("words", [{10: 1}, {11: 2}])
def test_a_held_altitude_means_2d(words):
    held = fix(position(words=words))
    assert (held.mode, held.latitude, held.altitude_msl, held.climb) == (2, pytest.approx(52), None, None)


def test_reserved_bits_and_missing_dgps_do_not_void_a_fix():
    assert fix(position(words={10: 0xFFE2, 11: 0xFFF9})).mode == 3


def test_near_a_pole_longitude_and_course_are_left_out():
    polar = fix(position(latitude=90, words={13: 1, 29: ("i", 2**31 - 1)}))
    assert (polar.latitude, polar.longitude, polar.track) == (90, None, None)


@pytest.mark.parametrize(
    "words",
    [
        *(
            {20: 13},
            {19: ("2H", 30, 2)},
            {21: 0},
            {21: 3000},
            {22: 24},
            {24: 61},
            {25: ("I", 10**9)},
            {12: 99},
            {39: 200},
        ),
        *({27: ("i", 349_065_850)}, {29: ("i", -400_000_000)}, {31: ("i", 2**30)}, {34: ("I", 2**31)}, {36: 7000}),
    ],
)
@pytest.mark.parametrize("live", [False, True])
def test_impossible_values_make_no_fix_and_are_counted(words, live):
    decoder = pinned_decoder(live=live)
    assert [event for event in decoder.feed(position(words=words)) if isinstance(event, Fix)] == [NO_FIX]
    assert decoder.counts["impossible_fixes"] == 1


def test_an_impossible_magnetic_variation_is_left_out():
    result = fix(position(words={37: 32_000}))  # 183 degrees.
    assert (result.mode, result.magnetic_variation) == (3, None)


@given(st.dictionaries(st.integers(10, 54), st.integers(0, 65535), max_size=6), st.booleans())
def test_no_values_make_an_impossible_fix(words, live):
    result = fix(position(words=words), live=live)
    assert result == NO_FIX or (
        abs(result.latitude) <= 90 and abs(result.longitude or 0) <= 180 and result.time.year >= 1980
    )


def clock(day, month, year, hour, minute, second, nanoseconds=0):
    """GPS time runs on evenly, through the leap second at the end of 2016."""
    start = datetime(year, month, day, hour, minute, tzinfo=UTC) - GPS_EPOCH
    gps = divmod(int(start.total_seconds()) + second + round(nanoseconds / 1e9) + 17 + (year > 2016), 604_800)
    return position(words={14: ("HI", *gps), 19: ("6HI", day, month, year, hour, minute, second, nanoseconds)})


def test_rounding_carries_across_the_year():
    assert fix(clock(31, 12, 2025, 23, 59, 59, nanoseconds=999_999_999)).time == datetime(2026, 1, 1, tzinfo=UTC)


def test_a_leap_second_keeps_every_fix_and_their_order():
    readings = [(31, 12, 2016, 23, 59, 59), (31, 12, 2016, 23, 59, 60), (1, 1, 2017, 0, 0, 0)]
    times = [each.time for each in events(b"".join(clock(*each) for each in readings), Fix)]
    assert [f"{each:%M:%S.%f}"[:-3] for each in times] == ["59:59.000", "59:59.999", "00:00.000"]


def test_an_announced_leap_second_is_recognised_when_it_is_reached_by_rounding():
    announcement = ionutc_page(bytes.fromhex("780c01ffff2d02fdfe000003fffffffe9089118907120000"), week=1929)
    readings = [clock(31, 12, 2016, 23, 59, second, nanoseconds=999_999_999) for second in (58, 59, 60)]
    times = [each.time for each in events(announcement + b"".join(readings), Fix)]
    assert [f"{each:%M:%S.%f}"[:-3] for each in times] == ["59:59.000", "59:59.999", "00:00.000"]


def test_the_week_the_sequence_and_the_set_time_may_all_wrap():
    saturday = datetime(2026, 12, 12, 23, 59, 40, tzinfo=UTC)
    stream = b"".join(
        position(n, start=saturday, words={6: ("I", (100 * n - 150) % 2**32), 8: (n - 2) % 32768}) for n in range(25)
    )
    fixes = events(stream, Fix, live=True)
    assert [(each.time - saturday).seconds for each in fixes] == list(range(25))
    assert {each.leap_seconds for each in fixes} == {18}


OLD = datetime(2005, 6, 13, 20, 42, 20, tzinfo=UTC)


def test_files_keep_their_dates_unless_near_is_given():
    assert fix(position(start=OLD)).time == OLD
    assert fix(position(start=OLD), near=date(2044, 1, 1)).time.date() == date(2044, 9, 12)


@pytest.mark.parametrize("host_clock", [0, START.timestamp()])
def test_live_dates_move_in_messages_and_records_alike_even_from_1970(host_clock):
    rmc = sentence("GPRMC,204221,A,5203.7,N,00508.3,E,0,0,130605,,")
    seen = events(
        position(start=OLD) + message(1002, 51, {10: 1327}) + rmc,
        Fix | Message,
        live=True,
        clock=PinnedClock(host_clock),
    )
    geodetic, summary, sentence_ = (each for each in seen if isinstance(each, Message))
    assert (geodetic.utc_year, geodetic.gps_week, summary.gps_week, sentence_.date) == (
        2025,
        2351,
        2351,
        date(2025, 1, 27),
    )
    assert [each.time.date() for each in seen if isinstance(each, Fix)] == [date(2025, 1, 27)] * 2


def test_the_rollover_is_logged_once(caplog):
    caplog.set_level("INFO")
    events(b"".join(position(second, start=OLD) for second in range(5)), live=True)
    assert caplog.text.count("1024 weeks") == 1


def test_the_fix_comes_with_the_last_byte_of_its_frame():
    decoder = StreamDecoder()
    assert decoder.feed(position()[:-1]) == []
    assert [type(event) for event in decoder.feed(position()[-1:])] == [m.GeodeticPosition, Fix]


def ecef(second, words=None):
    """On the equator at 90 degrees east and 100 m up, heading east at 10 m/s and climbing at 1."""
    times = {13: ("HI", 2448, 388_818 + second), 18: ("6H", 10, 12, 2026, 12, 0, second)}
    return message(1001, 54, {12: 7, **times, 26: ("6i", 0, 637_823_700, 0, -1000, 100, 0)} | (words or {}))


def test_1001_alone_makes_fixes():
    only = fix(ecef(0))
    assert (only.time, only.latitude, only.longitude, only.altitude_hae) == (START, 0, 90, 100)
    assert (only.speed, only.track, only.climb) == (10, pytest.approx(90), 1)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_one_fix_an_epoch_whatever_reports_it(order):
    def epoch(n):
        return [position(n), ecef(n), sentence(f"GPRMC,12000{n},A,5200.0,N,00500.0,E,0,0,101226,,"), channels()][order]

    fixes = events(b"".join(b"".join(epoch(n)) for n in range(6)), Fix)
    assert [each.time.second for each in fixes] == list(range(6))


def test_dgps_station_and_age_come_from_a_recent_1005_only():
    status = message(1005, 25, {6: ("I", 1000), 10: 268, 11: 4})
    stream = status + position(0, words={11: 4}) + position(1) + position(60, words={11: 4})
    assert [(each.dgps, each.dgps_station, each.dgps_age) for each in events(stream, Fix)] == [
        (True, 268, 4),
        (False, None, None),
        (True, None, None),
    ]


def test_each_epoch_without_a_fix_is_reported():
    assert events(no_fix(0) + no_fix(1), Fix) == [NO_FIX, NO_FIX]


def test_every_field_of_1000_reaches_the_fix():
    found = fix(position(0, -33.5, -70.25, speed=12.5, course=270, words={37: ("2h", -1745, -150)}))
    assert (found.mode, found.time, found.leap_seconds, found.satellites_used, found.dgps) == (3, START, 18, 8, False)
    assert (found.latitude, found.longitude) == pytest.approx((-33.5, -70.25), abs=1e-6)
    assert (found.altitude_hae, found.geoid_separation, found.altitude_msl) == (55, 47, 8)
    assert (found.speed, found.climb) == (12.5, -1.5)
    assert (found.track, found.magnetic_variation) == pytest.approx((270, -10), abs=0.03)
    assert (found.horizontal_error, found.vertical_error, found.speed_error) == (2, 3, 0.5)
    assert found.time_error == pytest.approx(1.5 / 299_792_458)


def test_angles_that_the_receiver_rounds_past_their_limit_come_back_to_it():
    found = fix(position(words={27: ("2i", 157_079_633, -314_159_266), 36: 6284}))
    assert (found.latitude, found.longitude, found.track) == (90, -180, pytest.approx(0.05, abs=0.01))


@pytest.mark.parametrize("words", [{33: 20_100}, {38: ("h", -30_100)}])
def test_an_impossible_separation_or_climb_makes_no_fix(words):
    assert fix(position(words=words)) == NO_FIX


def test_twelve_satellites_are_possible():
    assert fix(position(words={12: 12})).satellites_used == 12


@pytest.mark.parametrize(
    ("second", "nanoseconds", "after_noon"),
    [(7, 123_499_999, 7.123), (7, 123_500_000, 7.124), (7, 999_600_000, 8), (60, 0, 60), (60, 999_600_000, 61)],
)
def test_times_are_rounded_to_the_millisecond_and_second_60_at_noon_is_the_next_minute(second, nanoseconds, after_noon):
    assert fix(clock(10, 12, 2026, 12, 0, second, nanoseconds)).time == START + timedelta(seconds=after_noon)


def test_the_fraction_of_gps_time_counts_towards_the_leap_seconds():
    assert fix(position(words={17: ("I", 900_000_000), 25: ("I", 900_000_000)})).leap_seconds == 18


def test_1001_gives_its_errors_and_no_track_at_rest():
    found = fix(ecef(0, {32: ("3i", 0, 0, 0), 39: ("3IH", 200, 300, 150, 50)}))
    assert (found.speed, found.track, found.satellites_used, found.leap_seconds) == (0, None, 7, 18)
    assert (found.horizontal_error, found.vertical_error, found.speed_error) == (2, 3, 0.5)
    assert found.time_error == pytest.approx(1.5 / 299_792_458)


@pytest.mark.parametrize(
    "words",
    [{28: ("i", 650_000_000)}, {32: ("i", 100_100)}, {34: ("i", -30_100)}],
    ids=["height", "speed", "climb"],
)
def test_impossible_values_in_1001_make_no_fix(words):
    assert fix(ecef(0, words)) == NO_FIX


def test_1001_makes_fixes_only_while_no_1000_comes():
    stream = position(0) + ecef(1) + ecef(2) + ecef(3)
    assert [(each.time.second, round(each.latitude)) for each in events(stream, Fix)] == [(0, 52), (2, 0), (3, 0)]


def test_a_repeated_1001_is_no_fault():
    assert (len(events(ecef(0) * 2, Fix)), counts(ecef(0) * 2)) == (1, {})


@pytest.mark.parametrize(
    ("ticks", "station", "expected"),
    [(0, 1023, 1023), (2000, 5, 5), (2001, 5, None), (2**32 - 1, 5, None), (1000, 1024, None)],
)
def test_a_1005_counts_within_ten_seconds_either_way_if_its_station_is_possible(ticks, station, expected):
    status = message(1005, 25, {6: ("I", ticks), 10: station})
    assert fix(status + position(words={11: 4})).dgps_station == expected


@pytest.mark.parametrize(
    ("fields", "metres"),
    [({"horizontal_error": 2, "hdop": 9}, 4.9), ({"hdop": 2}, 38), ({"hdop": 2, "dgps": True}, 9.5), ({}, None)],
)
def test_accuracy_is_gpsds_estimate(fields, metres):
    assert Fix("gps", 3, **fields).accuracy == metres
