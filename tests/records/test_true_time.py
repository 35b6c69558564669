from datetime import timedelta

import pytest

from tests.support.bench import Bench
from tests.support.decoding import PinnedClock, events, pinned_decoder
from tests.support.frames import GPS_EPOCH, PAGE_18, START, ionutc_page, message, position, sentence, time_mark
from zodiac_gateway import Fix, Timing
from zodiac_gateway.dialogue.session import Behaviour

pytestmark = pytest.mark.usefixtures("first_message_is_trusted")
WEEK = (START - GPS_EPOCH).days // 7


def counting(leap_seconds, second, true=18):
    """The 1000 for a true second, from a receiver that believes in this count."""
    week, seconds = divmod(int((START - GPS_EPOCH).total_seconds()) + second + true, 604_800)
    return position(second + true - leap_seconds, words={14: ("HI", week, seconds), 6: ("I", 1000 + 100 * second)})


def errors(stream, first=0):
    """Of each live fix, in seconds."""
    fixes = events(stream, Fix, live=True)
    return [round((fix.time - START).total_seconds()) - second for second, fix in enumerate(fixes, first)]


def page(leap_seconds, week=WEEK):
    return ionutc_page(PAGE_18[:17] + bytes([week % 256, leap_seconds, 137, 7, leap_seconds, 0, 0]), week)


@pytest.mark.parametrize(
    ("model", "count", "faults"), [("jupiter", 13, ()), ("jupiter", 0, ()), ("jupiter-t", 13, ["gps-seconds"])]
)
def test_a_cold_start_with_a_stale_count_gives_no_wrong_sample(caplog, model, count, faults):
    bench = Bench(model=model, leap_seconds=count, time_to_fix=20, faults=faults)
    bench.run(850)
    offsets = [each.clock_offset for each in bench.all(Timing) if each.clock_offset is not None]
    assert len(offsets) > 800 and max(map(abs, offsets)) < 0.05 and bench.receiver.state.leap_seconds == 18
    times = [fix.time.timestamp() for fix in bench.all(Fix) if fix.time]
    assert times == list(range(round(times[0]), bench.first_second + 850)) and caplog.text.count("leap seconds") == 1


def test_a_file_keeps_the_time_that_it_recorded():
    assert events(counting(13, 0), Fix)[0].time == START + timedelta(seconds=5)


def test_a_leap_second_after_the_release_is_learnt_from_the_page():
    assert errors(page(19) + counting(13, 0, 19) + counting(19, 1, 19)) == [0, 0]


@pytest.mark.parametrize("reported", [17, 18])
def test_a_stored_page_that_is_stamped_with_this_week_does_not_lower_the_count(reported):
    assert errors(page(17) + counting(reported, 0)) == [0]


@pytest.mark.parametrize("true", [17, 19])
def test_a_future_leap_second_of_either_sign_is_learnt_in_25_minutes(true):
    lasting = b"".join(counting(true, second, true) for second in range(1510))
    assert errors(lasting + counting(13, 1510, true))[-3:] == [0, 0, 0]


def test_a_page_that_was_stored_long_ago_has_no_say():
    assert errors(page(13, week=WEEK - 300) + counting(13, 0)) == [0]


def test_restarts_do_not_add_up_to_25_minutes():
    runs = [position(n + 5, words={14: ("HI", WEEK, 388_818 + n), 6: ("I", n % 600 * 100)}) for n in range(1800)]
    assert set(errors(b"".join(runs))) == {0}


@pytest.mark.parametrize("words", [{21: 2025}, {22: 13}, {23: 1}, {14: ("HI", WEEK + 1, 388_818)}, {12: 0}], ids=str)
@pytest.mark.parametrize("live", [False, True])
def test_two_times_that_disagree_or_no_measurement_make_no_fix(words, live):
    assert [fix.mode for fix in events(position(words=words), Fix, live=live)] == [1]


def test_whole_eras_between_the_two_times_do_not_matter():
    assert events(position(words={14: ("HI", WEEK % 1024, 388_818)}), Fix)[0].time == START


@pytest.mark.parametrize("in_gps_seconds", [False, True])
def test_the_solution_decides_which_seconds_a_mark_on_gps_time_counts(in_gps_seconds):
    mark = time_mark(START + timedelta(seconds=2 + 18 * in_gps_seconds), flags=0b101, ticks=1060)
    assert events(position() + mark, Timing, live=True)[-1].time == START + timedelta(seconds=2)


def test_a_timing_receiver_that_cannot_be_asked_still_raises_its_alarm():
    bench = Bench(Behaviour((9600,), read_only=True), model="jupiter-t", faults=["traim-alarm"])
    bench.receiver.receive(b"@@Wb\x01\x34\r\n" + bytes.fromhex("ff81 5404 0000 0040 ad39"))
    bench.run(10)
    assert bench.all(Timing)[-1].traim_alarm and "TRAIM" in bench.all(Timing)[-1].withheld
    assert {each.clock_offset for each in bench.all(Timing)} == {None}


@pytest.mark.parametrize("baud", [4800, 9600, 115_200])
def test_the_mark_and_the_solution_give_the_same_offset_at_any_rate(baud):
    """In the capture, 1000 is made 40 ticks after 1108."""
    clock = PinnedClock()
    decoder = pinned_decoder(live=True, clock=clock)
    offsets = []
    decoder.line.baud = baud
    for second in range(8):
        mark = time_mark(START + timedelta(seconds=second + 1), ticks=960 + 100 * second)
        for frame, made in [(mark, 0.51)] * (second < 3) + [(position(second), 0.91)]:
            clock.now = START.timestamp() + second + made + 10 * len(frame) / baud
            offsets += [each.clock_offset for each in decoder.feed(frame) if isinstance(each, Timing)]
    assert [each for each in offsets if each is not None] == pytest.approx([0] * 5, abs=0.005)


def test_a_mark_that_queued_behind_a_long_message_or_came_late_is_no_sample():
    clock = PinnedClock()
    decoder = pinned_decoder(live=True, clock=clock)
    almanac = message(1040, 425, {6: ("I", 1040)})
    queued = position() + almanac + time_mark(START + timedelta(seconds=2), ticks=1060)
    assert events(queued, Timing, live=True)[-1].clock_offset is None
    decoder.feed(position())
    for second, late in enumerate((0, 0.01, 0.8, 0)):
        clock.now = START.timestamp() + second + late
        timing = decoder.feed(time_mark(START + timedelta(seconds=2 + second), ticks=1060 + 100 * second))[-1]
        assert (timing.clock_offset is None) == (late > 0.5)


@pytest.mark.parametrize(("lead", "first_sample"), [(-1, 0), (4, 1501), (-30, 1501)])
def test_nmea_time_needs_the_hosts_clock_or_25_minutes_behind_it(lead, first_sample):
    clock = PinnedClock()
    decoder = pinned_decoder(live=True, clock=clock)
    given = []
    for second in range(1505):
        at = START + timedelta(seconds=second)
        clock.now = at.timestamp() - lead
        data = sentence(f"GPGGA,{at:%H%M%S},4500.0,N,00900.0,E,1,08,0.9,120.0,M,47.0,M,,")
        data += sentence(f"GPRMC,{at:%H%M%S},A,4500.0,N,00900.0,E,0,0,{at:%d%m%y},,")
        given += [each.clock_offset is not None for each in decoder.feed(data) if isinstance(each, Timing)]
    assert given == [False] * first_sample + [True] * (1505 - first_sample)
