"""No sample for a clock is more than half a second from the truth, apart from a delay that the line always had.

A seeded schedule plays a receiver, its line and the host's clock. The test knows the true time of every moment.
"""

import random
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.decoding import fed
from tests.support.frames import GPS_EPOCH, START, ionutc_page, position, sentence, time_mark
from tests.support.made_subframes import page_18
from zodiac_gateway import Timing
from zodiac_gateway.records.decoder import Decoder

WEEK = 2448
HOUR = 3600
NMEA_DELAY = 0.2


class World:
    """It is the host's clock. `now` is the true time, in seconds from `start`."""

    def __init__(self, protocol, host_error=0.0, drift=0.0, start=START):
        self.protocol = protocol
        self.start = start
        self.now = 0.0
        self.host_error = host_error
        self.drift = drift
        self.missed_leaps = 0
        self.booted_at = -10
        self.decoder = Decoder("gps", live=True, clock=self)
        self.samples = []  # The second, the sample's error, and the host's.
        self.withheld = None

    def time(self):
        return self.start.timestamp() + self.now + self.host_error

    def unsteered(self):
        return self.now * (1 + self.drift)

    def frames(self, second):
        """What the receiver sends of a second, each with when it arrives on a free line at 9600 baud."""
        believed = self.start + timedelta(seconds=second + self.missed_leaps)
        if self.protocol == "nmea":
            gga = sentence(f"GPGGA,{believed:%H%M%S},4500.0,N,00900.0,E,1,08,0.9,120.0,M,47.0,M,,")
            return [
                (
                    second + NMEA_DELAY,
                    gga + sentence(f"GPRMC,{believed:%H%M%S},A,4500.0,N,00900.0,E,0,0,{believed:%d%m%y},,"),
                )
            ]
        ticks = 100 * (second - self.booted_at)
        gps = divmod(int((self.start - GPS_EPOCH).total_seconds()) + second + 18, 604_800)
        solution = position(start=believed, words={14: ("HI", *gps), 6: ("I", ticks)})
        mark = time_mark(believed + timedelta(seconds=2), ticks=ticks + 60, offset=(18 - self.missed_leaps, 0))
        return [(second + 1.02, solution), (second + 1.55, mark)][: 2 if self.protocol == "marks" else 1]

    def play(self, seconds, not_before=0.0, late=0.0):
        for second in seconds:
            for due, data in self.frames(second):
                self.now = max(self.now, due + late, not_before)
                for timing in fed(self.decoder, data, Timing):
                    self.withheld = timing.withheld
                    if timing.clock_offset is not None:
                        own_delay = NMEA_DELAY if self.protocol == "nmea" else 0
                        self.samples.append(
                            (second, timing.clock_offset + self.host_error + own_delay, self.host_error)
                        )

    def sampled(self, seconds):
        return [second for second, _, _ in self.samples if second in seconds]

    def wrong_samples(self):
        def is_excused(error, host_error):
            is_whole_leaps = 0.5 < error < 18.5 and abs(error - round(error)) < 0.3
            return self.protocol == "nmea" and abs(host_error) > 60 and is_whole_leaps

        return [each for each in self.samples if abs(each[1]) > 0.5 and not is_excused(*each[1:])]


PROTOCOLS = ["marks", "solutions", "nmea"]


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("seed", range(12))
def test_no_sample_is_wrong_whatever_happens(protocol, seed):
    chance = random.Random(seed)
    world = World(protocol, host_error=chance.choice([0, 0, 30, -HOUR, HOUR]), drift=chance.uniform(-1e-4, 1e-4))
    world.play(range(30), not_before=chance.choice([0, 20]))
    second = 30
    for _ in range(25):
        span = range(second, second + chance.choice([3, 12, 40]))
        second = span.stop
        match chance.choice(
            ["calm", "stall", "delay", "ramp", "bursts", "step", "restart", "page", "learns", "outage"]
        ):
            case "stall":
                world.play(span, not_before=span.stop)
            case "delay":
                world.play(span, late=chance.uniform(0.3, 5))
            case "ramp":
                for each in span:
                    world.play([each], late=0.06 * (each - span.start))
            case "bursts":
                for each in span:
                    world.play([each], not_before=each - each % 5 + 6)
            case "step":  # Never to where it would agree with a stale count by chance.
                world.host_error = chance.choice([0, -7, 45, -HOUR, 400 * HOUR])
            case "restart":
                world.booted_at = second
                world.missed_leaps = chance.choice([0, 2, 5, 18])
            case "outage":
                second += chance.choice([0, 2000])
            case "learns":
                world.missed_leaps = 0
            case "page":
                stored = page_18(chance.choice([1900, WEEK]), 17, leap=(chance.choice([WEEK - 50, WEEK + 50]), 7, 17))
                world.decoder.feed(ionutc_page(stored, WEEK))
        world.play(range(second, second + 6))
        second += 6
    assert world.wrong_samples() == []
    world.missed_leaps = 0
    world.host_error = -HOUR  # So that unproven NMEA counts too.
    world.play(range(second, second + 40))
    assert world.sampled([second + 39]), "samples have not resumed"


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_stall_costs_only_the_samples_that_it_held_up(protocol):
    world = World(protocol)
    world.play(range(20))
    world.play(range(20, 50), not_before=52)
    world.play(range(50, 60))
    assert world.sampled(range(10, 60))[:10] == list(range(10, 20))
    assert world.sampled(range(20, 50)) == [] and world.sampled(range(52, 60)) == list(range(52, 60))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_lasting_delay_is_explained_and_never_taken_as_normal(protocol):
    world = World(protocol)
    world.play(range(20))
    world.play(range(20, 2000), late=0.7)
    assert world.sampled(range(20, 2000)) == []
    assert "later than they did" in world.withheld
    world.play(range(2000, 2003))
    assert world.sampled([2002]) and world.withheld is None


@pytest.mark.parametrize("drift", [-1.5e-4, 1.5e-4])
def test_the_hosts_crystal_may_drift_for_hours_and_through_an_outage(drift):
    world = World("marks", drift=drift)
    world.play(range(0, 2 * HOUR, 10))
    world.play(range(12 * HOUR, 12 * HOUR + 9))
    assert len(world.samples) > 720 and world.sampled([12 * HOUR + 8])


@pytest.mark.parametrize("host_error", [-HOUR, -80, 63, HOUR])
def test_nmea_sets_a_clock_at_once_if_that_is_further_off_than_leap_seconds_explain(host_error):
    world = World("nmea", host_error)
    world.play(range(6))
    assert world.sampled([5])


def test_a_host_that_nmea_has_set_is_no_witness_for_it():
    world = World("nmea", host_error=-HOUR)
    world.missed_leaps = 3
    world.play(range(10))
    world.host_error = 3 - NMEA_DELAY  # chronyd has stepped it.
    world.play(range(10, 700))
    world.missed_leaps = 0
    world.play(range(700, 2300))
    assert world.wrong_samples() == [] and world.sampled([2299])


def test_nmea_goes_on_after_a_leap_second():
    world = World("nmea", start=datetime(2026, 12, 31, 23, 59, 50, tzinfo=UTC))
    world.play(range(10))
    world.now += 1
    world.decoder.feed(LEAP_EPOCH)
    world.host_error = -1
    world.play(range(10, 20), late=1)
    assert world.sampled([19])


LEAP_EPOCH = sentence("GPGGA,235960,4500.0,N,00900.0,E,1,08,0.9,120.0,M,47.0,M,,") + sentence(
    "GPRMC,235960,A,4500.0,N,00900.0,E,0,0,311226,,"
)


def test_a_stale_page_announces_no_leap_second():
    world = World("marks")
    world.decoder.feed(ionutc_page(page_18(1900, 17, leap=(WEEK, 5, 18)), WEEK))
    timings = [fed(world.decoder, data, Timing) for _, data in world.frames(0)]
    assert (timings[1][0].leap_seconds, timings[1][0].leap_pending) == (18, None)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize(("silence", "late"), [(0, 1300), (1300, 5)])
def test_a_long_silence_excuses_no_more_delay_than_a_crystal_explains(protocol, silence, late):
    world = World(protocol)
    world.play(range(20))
    world.play(range(20 + silence, 120 + silence), late=late)
    assert world.sampled(range(20, 2000)) == []


@pytest.mark.parametrize("stale_from", [0, 20])
def test_nmea_goes_on_after_it_has_learnt_the_leap_seconds_without_a_fix(stale_from):
    world = World("nmea")
    world.play(range(stale_from))
    world.missed_leaps = 3
    world.play(range(stale_from, 60))
    world.missed_leaps = 0
    world.play(range(70, 90))
    assert world.wrong_samples() == [] and world.sampled([89])


def test_nmea_goes_on_after_a_leap_second_that_it_did_not_see():
    world = World("nmea", start=datetime(2026, 12, 31, 23, 59, 40, tzinfo=UTC))
    world.play(range(15))
    world.host_error = -1
    world.play(range(25, 35), late=1)
    assert world.sampled([34])


def test_samples_resume_after_a_receiver_has_run_ahead_for_a_while():
    world = World("marks")
    world.play(range(20))
    world.play(range(22, 27), late=-2)
    world.play(range(25, 40))
    assert world.sampled([39])


def test_nmea_that_jumps_a_second_ahead_is_withheld_even_if_that_brings_it_nearer_to_the_host():
    world = World("nmea")
    world.play(range(20), late=0.8)
    world.missed_leaps = 1
    world.play(range(25, 100), late=0.8)
    assert world.sampled([19]) and not world.sampled(range(25, 100))


def test_two_short_delays_far_apart_are_not_called_a_lasting_one():
    world = World("marks")
    world.play(range(20))
    world.play([20], late=0.4)
    world.play(range(21, 100))
    world.play([100], late=0.4)
    assert not world.sampled([100]) and world.withheld is None


def test_a_delay_that_grows_by_fits_and_starts_is_not_taken_as_normal():
    world = World("solutions")
    world.play(range(20))
    for rung in range(10):
        first = 20 + 10 * rung
        world.play(range(first, first + 9), late=0.2 * (rung + 1))
        world.play([first + 9], late=0.2 * rung - 0.01)
    assert world.wrong_samples() == []


def test_a_crystal_that_ran_slow_through_an_outage_casts_no_doubt_on_proven_nmea():
    world = World("nmea", drift=-1.5e-4)
    world.play(range(1600))
    world.play(range(3 * HOUR, 3 * HOUR + 9))
    assert world.sampled([3 * HOUR + 8])


def test_nmea_that_steps_back_by_more_than_leap_seconds_explain_gives_no_sample():
    world = World("nmea", host_error=-HOUR)
    world.play(range(20))
    world.missed_leaps = -100
    world.play(range(20, 60))
    assert world.sampled([19]) and not world.sampled(range(20, 60))
