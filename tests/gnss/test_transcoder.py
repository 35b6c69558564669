"""RTCM 3 in, type 1 out, for a made-up base whose ranges RTKLIB works out."""

import subprocess
from math import sqrt
from statistics import median
from typing import NamedTuple

import pytest

from tests.support import rtcm3
from tests.support.constellation import BASE, OPEN_SKY, TOE, Satellite, beside_base, dops, ranges, sky
from tests.support.peers import Stream
from tests.support.world import GATEWAY
from zodiac_gateway.gnss.rtcm2 import Rtcm2Encoder
from zodiac_gateway.gnss.rtcm3 import Rtcm3Splitter
from zodiac_gateway.gnss.transcoder import MISPLACED, NO_EPHEMERIDES, NO_POSITION, NO_RANGES, Transcoder

SKY = sky(*OPEN_SKY)
ALL = list(range(1, 9))
OTHER_MESSAGE = rtcm3.frame((12, 1230), (20, 0))


class Type1(NamedTuple):
    words: tuple
    station: int
    seconds: float
    sequence: int
    metres: dict
    issues: dict


def read(words):
    """By the tables of RTCM 2.3."""
    bits = "".join(f"{word:024b}" for word in words)
    assert bits[:14] == "01100110" + "000001" and int(bits[40:45], 2) == len(words) - 2
    metres, issues = {}, {}
    for start in range(48, len(bits) - 39, 40):
        entry = bits[start : start + 40]
        prn = int(entry[3:8], 2) or 32
        metres[prn] = int.from_bytes(int(entry[8:24], 2).to_bytes(2), signed=True) * {"0": 0.02, "1": 0.32}[entry[0]]
        issues[prn] = int(entry[32:], 2)
    assert bits[48 + 40 * len(metres) :] in ("", "10" * 4, "10" * 8)
    return Type1(words, int(bits[14:24], 2), int(bits[24:37], 2) * 6 / 10, int(bits[37:40], 2), metres, issues)


def feed(engine, *frames):
    return [read(words) for payload in Rtcm3Splitter().feed(b"".join(frames)) for words in engine.feed(payload)]


def introduction(satellites=SKY, position=BASE, number=7):
    return rtcm3.station(*position, number) + b"".join(each.message() for each in satellites)


def ready(*arguments, **options):
    engine = Transcoder()
    assert feed(engine, introduction(*arguments, **options)) == []
    return engine


def epoch(second=0, delays=None, satellites=SKY, **options):
    return rtcm3.legacy(TOE + second, ranges(satellites, TOE + second, delays), **options)


def undoing(delays, seconds=TOE, satellites=SKY):
    """The corrections that take away the troposphere and these delays, but for their median."""
    wanted = {each.prn: -each.troposphere(seconds) - delays.get(each.prn, 0) for each in satellites}
    return {prn: metres - median(wanted.values()) for prn, metres in wanted.items()}


@pytest.mark.parametrize("kind", [1002, 1004, 1074, 1075, 1076, 1077])
@pytest.mark.parametrize("clock", [0, 9e-4, -9e-4])
def test_corrections_undo_the_delays_whatever_the_bases_clock(kind, clock):
    delays = {1: 3.0, 2: -4.5, 5: 7.25, 8: 11.0}
    measured = ranges(SKY, TOE + 600, delays, clock)
    frame = rtcm3.legacy(TOE + 600, measured, kind=kind) if kind < 1074 else rtcm3.msm(kind, TOE + 600, measured)
    engine = ready()
    (made,) = feed(engine, frame)
    assert made.metres == pytest.approx(undoing(delays, TOE + 600), abs=0.035)
    assert made.issues == {prn: 100 + prn for prn in ALL}
    assert (made.station, made.seconds) == (7, 600)
    assert engine.obstacle is None and not engine.lacks_ephemerides and engine.counts == {"epochs": 1}


@pytest.mark.parametrize("count", [4, 5, 6])
def test_gpsd_reads_them(count):
    satellites = [*SKY[: count - 1], Satellite(32, 260, 15)]
    (made,) = feed(ready(satellites), epoch(1200, {2: 1}, satellites))
    heard = rtcm3.corrections(Rtcm2Encoder().encode(made.words))[1200]
    assert {prn: each["prc"] for prn, each in heard.items()} == pytest.approx(
        undoing({2: 1}, TOE + 1200, satellites), abs=0.035
    )
    assert {(each["udre"], each["rrc"], each["iod"] - prn) for prn, each in heard.items()} == {(0, 0, 100)}


def test_the_end_of_the_week_is_crossed():
    satellites = sky(*OPEN_SKY, toe=604_784)
    frames = [rtcm3.legacy(at % 604_800, ranges(satellites, at)) for at in (604_797, 604_800, 604_803)]
    engine = ready(satellites)
    made = feed(engine, *frames)
    assert [each.seconds for each in made] == [3597, 0, 3]
    assert made[2].metres == pytest.approx(undoing({}, 604_803, satellites), abs=0.035)
    assert engine.ephemerides.clock == 6


def test_messages_are_numbered_in_turn():
    assert [each.sequence for each in feed(ready(), *map(epoch, range(10)))] == [1, 2, 3, 4, 5, 6, 7, 0, 1, 2]


@pytest.mark.parametrize(("number", "sent"), [(0, 1), (2, 1), (1023, 1), (1024, 1), (3, 3), (1022, 1022), (3000, 952)])
def test_station_numbers_fit_ten_bits_and_avoid_those_that_gpsd_cannot_read(number, sent):
    assert feed(ready(number=number), epoch(number=number))[0].station == sent


def test_a_satellite_that_is_low_unhealthy_or_unknown_is_left_out():
    low, barely, sick, unknown = Satellite(9, 90, 4), Satellite(10, 270, 6), Satellite(11, 0, 50), Satellite(12, 9, 40)
    engine = ready([*SKY, low, barely])
    (made,) = feed(engine, sick.message(health=63), epoch(satellites=[*SKY, low, barely, sick]))
    assert list(made.metres) == [*ALL, 10] and not engine.lacks_ephemerides
    (made,) = feed(engine, epoch(1, satellites=[*SKY, unknown]))
    assert list(made.metres) == ALL and engine.lacks_ephemerides


def test_the_highest_18_go_out_highest_first():
    satellites = sky(*((137.5 * n, 25 + 3 * n) for n in range(20)))
    (made,) = feed(ready(satellites), epoch(satellites=satellites))
    assert list(made.metres) == list(range(20, 2, -1))


@pytest.mark.parametrize("count", [0, 3])
def test_fewer_than_four_satellites_give_nothing(count):
    engine = ready(SKY[:count])
    assert feed(engine, epoch()) == [] and engine.obstacle == NO_EPHEMERIDES
    assert engine.counts == {"epochs": 1, "epochs_without_corrections": 1}


def test_three_sound_ranges_and_a_wild_one_give_nothing():
    engine = ready()
    assert feed(engine, epoch(0, {2: 300}, SKY[:4])) == []
    assert engine.obstacle == NO_EPHEMERIDES and engine.counts["implausible_ranges"] == 1


@pytest.mark.parametrize("wild", [{3: 65}, {3: -65}, {3: 300, 7: -9000}])
def test_wild_ranges_are_left_out_and_counted(wild):
    engine = ready()
    first, second = feed(engine, epoch(0, wild), epoch(1, wild))
    assert first.metres == pytest.approx(undoing({}, TOE, [each for each in SKY if each.prn not in wild]), abs=0.035)
    assert second.metres.keys() == first.metres.keys()
    assert engine.counts["implausible_ranges"] == 2 * len(wild)


def test_more_wild_ranges_than_a_quarter_put_the_base_in_doubt():
    engine = ready()
    assert feed(engine, epoch(0, {1: 300, 3: -300, 7: 500})) == [] and engine.obstacle == MISPLACED


def drifting(engine, until):
    """Satellite 3's clock runs away at 1.5 m/s. The base repeats its position all the while."""
    frames = [rtcm3.station(*BASE) + epoch(at, {3: -1.5 * at}) for at in range(0, until + 1, 30)]
    return feed(engine, *frames)


def test_a_clock_that_drifts_away_is_followed_into_the_large_scale():
    engine = ready()
    made = drifting(engine, 600)
    for at, margin in ((300, 0.04), (600, 0.2)):
        wanted, metres = undoing({3: -1.5 * at}, TOE + at), made[at // 30].metres
        assert metres[3] - metres[1] == pytest.approx(wanted[3] - wanted[1], abs=margin)


@pytest.mark.parametrize(
    ("pause", "jump", "kept"),
    [(1, 6, True), (1, 8, False), (1, -8, False), (10, 24, True), (10, 26, False), (35, 0, True), (36, 0, False)],
)
def test_a_large_correction_may_move_5_m_and_2_m_a_second_for_35_s(pause, jump, kept):
    engine = ready()
    drifting(engine, 120)
    (made,) = feed(engine, epoch(120 + pause, {3: -180 - jump}))
    assert (3 in made.metres) == kept


def test_a_correction_too_large_for_the_message_is_left_out():
    satellites = [*SKY[:4], Satellite(5, 30, 60)]
    engine = ready(satellites)
    frames = [epoch(at, {3: -2 * at}, satellites) for at in range(0, 5400, 35)]
    sent = [each.metres[3] for each in feed(engine, *frames) if 3 in each.metres]
    assert sent == sorted(sent) and 10_400 < sent[-1] < 32_767 * 0.32


NARROW_SKY = ((0, 88), (10, 70), (100, 80), (170, 66), (250, 78), (40, 75))


@pytest.mark.parametrize("directions", [OPEN_SKY, NARROW_SKY])
@pytest.mark.parametrize("way", [(1, 0, 0), (0, -1, 0), (-sqrt(0.5), sqrt(0.5), 0), (0, 0, 1), (0, 0, -1)])
@pytest.mark.parametrize("share", [0.97, 1.03])
def test_the_base_may_be_25_m_across_and_60_m_up_from_its_stated_place_and_more_in_a_poor_sky(directions, way, share):
    satellites = sky(*directions)
    *_, hdop, vdop = dops([each.seen(TOE)[1] for each in satellites])
    margin = 60 * max(1, vdop / 3) if way[2] else 25 * max(1, hdop / 2)
    engine = ready(satellites, beside_base(*(share * margin * each for each in way)))
    feed(engine, epoch(satellites=satellites))
    assert engine.obstacle == (None if share < 1 else MISPLACED)


def test_a_sky_that_cannot_place_the_base_does_not_accuse_it():
    twins = [Satellite(1, 20, 60) for _ in range(4)]
    for prn, each in enumerate(twins, 1):
        each.prn = prn
    assert feed(ready(twins), epoch(satellites=twins))[0].metres == dict.fromkeys(range(1, 5), 0)


@pytest.mark.parametrize(
    "position", [(0, 0, 0), beside_base(0, 0, 20_000), beside_base(1000, 0, 0), tuple(-each for each in BASE)]
)
def test_a_base_far_from_its_stated_place_gives_nothing_until_that_is_put_right(position):
    engine = ready(position=position)
    assert feed(engine, epoch()) == [] and engine.obstacle == MISPLACED
    assert feed(engine, rtcm3.station(*BASE), epoch(1))


@pytest.mark.parametrize("up", [-1400, 9800])
def test_a_height_at_which_no_base_stands_is_named_even_without_ephemerides(up):
    engine = ready([], beside_base(0, 0, up))
    assert feed(engine, epoch()) == [] and engine.obstacle == MISPLACED


@pytest.mark.parametrize(("elevations", "obstacle"), [((-8,), None), ((-3, -3), None), ((-8, -8), MISPLACED)])
def test_two_satellites_well_below_the_horizon_put_the_base_in_doubt(elevations, obstacle):
    satellites = sky(*OPEN_SKY, *((90, each) for each in elevations))
    engine = ready(satellites)
    feed(engine, epoch(satellites=satellites))
    assert engine.obstacle == obstacle


def test_a_new_issue_takes_over_after_90_s():
    made = feed(ready(), epoch(0), epoch(10), SKY[0].message(iode=1), epoch(99), epoch(100))
    assert [each.issues[1] for each in made] == [101, 101, 101, 1]


def test_a_repeated_epoch_and_an_empty_one_are_passed_over():
    engine = ready()
    assert len(feed(engine, epoch(0), epoch(0), epoch(1, satellites=[]), epoch(1))) == engine.counts["epochs"] == 2


def test_one_type_is_followed_until_it_has_been_missing_for_10_s():
    others = [rtcm3.msm4(TOE + at, ranges(SKY, TOE + at)) for at in (0, 3, 9, 12, 15)]
    assert [each.seconds for each in feed(ready(), epoch(0), *others, epoch(18))] == [0, 12, 15]


def test_another_stations_ranges_do_not_disturb_the_one_whose_position_is_known():
    engine = ready()
    made = feed(engine, epoch(0, number=8), epoch(3), epoch(6, number=8), epoch(6), epoch(9, number=8))
    assert [each.seconds for each in made] == [3, 6] and engine.obstacle is None
    assert feed(engine, rtcm3.station(*BASE, 8), epoch(12, number=8))[0].station == 8


def test_a_position_under_another_stations_number_is_named_as_that():
    engine = Transcoder()
    feed(engine, rtcm3.station(*BASE, 7), epoch(0, number=8))
    assert engine.obstacle == "the base's position is for station 7, and its ranges are from station 8"


def test_until_a_position_comes_every_stations_ranges_count():
    engine = Transcoder()
    feed(engine, epoch(0, number=0), epoch(1, number=8))
    assert engine.counts["epochs"] == 2 and engine.obstacle == NO_POSITION


def halves(second):
    """Both say that more follows, as when other systems' messages come next."""
    return [rtcm3.msm(1074, TOE + second, ranges(part, TOE + second), more=True) for part in (SKY[:5], SKY[5:])]


def test_a_base_that_splits_its_epochs_has_them_joined_from_the_second_on():
    made = feed(ready(), *halves(0), *halves(1), *halves(2), OTHER_MESSAGE)
    assert [list(each.metres) for each in made] == [ALL[:5], ALL, ALL]


def test_half_an_epoch_goes_out_alone_when_the_next_begins_or_the_stream_ends():
    engine = ready()
    feed(engine, *halves(0))
    assert feed(engine, halves(3)[0]) == []
    assert [(each.seconds, list(each.metres)) for each in feed(engine, halves(6)[0])] == [(3, ALL[:5])]
    assert [read(words).seconds for words in engine.flush()] == [6]
    assert engine.flush() == []


def test_a_full_message_waits_for_the_rest_only_if_more_follows():
    def full(second, part, more):
        return rtcm3.msm(1074, TOE + second, ranges(part, TOE + second), more=more, signals=range(2, 14))

    engine = ready()
    assert feed(engine, full(0, SKY[:5], True)) == []
    assert list(feed(engine, full(0, SKY[5:], False))[0].metres) == ALL
    assert list(feed(engine, full(1, SKY[:5], False))[0].metres) == ALL[:5]


def test_a_base_that_never_splits_is_not_waited_for():
    engine = ready()
    assert [len(feed(engine, epoch(at, more=True))) for at in range(3)] == [1, 1, 1]


def test_an_obstacle_becomes_a_complaint_at_the_fifth_epoch_in_a_row():
    engine = Transcoder()
    assert engine.obstacle == NO_RANGES and engine.complaint is None and not engine.lacks_ephemerides
    feed(engine, *map(epoch, range(4)))
    assert engine.obstacle == NO_POSITION and engine.complaint is None
    feed(engine, epoch(4))
    assert engine.complaint == NO_POSITION
    feed(engine, introduction(), epoch(5), epoch(6, satellites=SKY[:3]))
    assert engine.obstacle == NO_EPHEMERIDES and engine.complaint is None


def test_missing_ranges_are_named_after_30_messages_and_after_300_once_some_came():
    engine = Transcoder()
    for patience in (30, 300):
        feed(engine, OTHER_MESSAGE * patience)
        assert engine.complaint is None
        feed(engine, OTHER_MESSAGE)
        assert engine.complaint == NO_RANGES
        feed(engine, epoch())


def test_a_malformed_message_is_counted_and_costs_no_other():
    engine = ready()
    cut = [rtcm3.frame((12, kind), (12, 7)) for kind in (1005, 1004, 1019, 1077)]
    assert len(feed(engine, *cut, epoch())) == 1 and engine.counts["malformed_messages"] == 4


def test_transcode_writes_each_epoch_as_it_comes_and_says_what_is_lacking(cli, closing, tmp_path):
    command = [GATEWAY, "transcode", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        output = closing(Stream(process.stdout.fileno()))
        process.stdin.write(introduction() + epoch())
        assert output.until(lambda: rtcm3.corrections(output.data))
        output.close()
    assert "still lacks the base's position" in cli("transcode", "-", stdin=epoch(), status=1).stderr
    (tmp_path / "old").write_bytes(Rtcm2Encoder().encode(feed(ready(), epoch())[0].words * 400))
    assert "RTCM 2 already" in cli("transcode", tmp_path / "old", status=1).stderr
