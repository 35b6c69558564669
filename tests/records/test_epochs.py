"""The four promises about NMEA's epochs, on made-up receivers whose every value tells its epoch."""

import random
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

import pytest

from tests.support.decoding import counts, events, fed, pinned_decoder
from tests.support.frames import sentence
from zodiac_gateway import Fix
from zodiac_gateway import messages as m
from zodiac_gateway.records.epochs.times import Moment
from zodiac_gateway.records.time.assumed_date import AssumedDate

START = datetime(2026, 6, 15, 23, 59, 58, tzinfo=UTC)
POSITIONS = ("GGA", "RMC", "GLL", "GNS")
KINDS = (*POSITIONS, "VTG", "ZDA", "GSA", "GSV", "GST")
EPOCHS = 26
LEARNING = 3
"""Epochs in which a receiver's habits are not yet known."""
FAULTY = range(8, 14)


def text_of(kind, number, rate=1, talker="GP"):
    at = START + timedelta(seconds=number / rate)
    clock, place = f"{at:%H%M%S.%f}"[:9], f"45{number:02d}.0000,N,00900.0000,E"
    fields = {
        "GGA": f"{clock},{place},1,08,0.9,{100 + number},M,47.0,M,,",
        "RMC": f"{clock},A,{place},{number},{number + 1},{at:%d%m%y},,,A",
        "GLL": f"{place},{clock},A,A",
        "GNS": f"{clock},{place},AN,08,0.9,{100 + number},47.0,,",
        "VTG": f"{number + 1},T,,M,{number},N,,K,A",
        "ZDA": f"{clock},{at:%d,%m,%Y},00,00",
        "GSA": "A,3,01,02,03,04,,,,,,,,,1.6,0.9,1.3",
        "GSV": "1,1,04,01,70,010,40,02,30,100,41,03,25,200,42,04,20,300,43",
        "GST": f"{clock},1,1,1,0,3,4,{number + 1}",
        "void": f"{clock},,,,,0,00,,,M,,M,,",
        "timeless": ",,,,,0,00,,,M,,M,,",
    }
    return f"{talker}{'GGA' if kind in ('void', 'timeless') else kind},{fields[kind]}"


def number_of(fix):
    return round((fix.latitude - 45) * 60)


@dataclass
class Line:
    kind: str
    number: int
    data: bytes


class Receiver:
    def __init__(self, seed, can_show_order):
        chance = self.chance = random.Random(seed)
        self.rate = chance.choice([1, 1, 5, 10, 20])
        self.kinds = {chance.choice(POSITIONS), *chance.sample(KINDS, chance.choice([1, 2, 3, 5, 8]))}
        self.order = chance.sample(sorted(self.kinds), len(self.kinds))
        first_timed = next(kind for kind in self.order if kind not in ("VTG", "GSA", "GSV"))
        if "VTG" in self.order[: self.order.index(first_timed)] and not can_show_order:
            self.order.append(self.order.pop(self.order.index("VTG")))  # It could only be taken to follow.
        talkers = chance.choice([["GP"], ["GN"], ["GA"], ["GP", "GN"], ["II"]])
        self.talkers = {kind: chance.choice(talkers) for kind in self.order}

    def line(self, kind, number, talker=None):
        return Line(kind, number, sentence(text_of(kind, number, self.rate, talker or self.talkers[kind])))

    def bursts(self):
        return [[self.line(kind, number) for kind in self.order] for number in range(EPOCHS)]

    def spoil(self, bursts, can_cross_epochs):
        """One kind of fault. Returns the last epoch that it touches."""
        chance, number = self.chance, self.chance.choice(FAULTY)
        burst, following = bursts[number], bursts[number + 1]
        at = chance.randrange(len(burst))
        fault = chance.choice(["damage", "damage two", "cut", "swap", "repeat", "repeat old", "epochs swapped"])
        if fault.startswith("damage"):
            for each in (burst[at], chance.choice(following))[: len(fault.split())]:
                byte = chance.randrange(len(each.data) - 5)
                each.data = each.data[:byte] + b"~" + each.data[byte + 1 :]
                each.kind = "damaged"
        elif fault == "cut":
            del burst[at:]
            del following[: chance.randrange(len(following) + 1)]
        elif fault == "swap":
            chance.shuffle(burst)
            if "VTG" in self.kinds:  # Moving it to the other end could not be told from the next epoch's.
                burst.sort(key=lambda each: each.kind == "VTG", reverse=self.order[0] == "VTG")
                if self.order.index("VTG") not in (0, len(self.order) - 1):
                    burst[:] = [each for each in burst if each.kind != "VTG"]
        elif fault == "repeat":
            burst.insert(at, burst[at])
        elif fault == "repeat old":
            following += [each for each in bursts[number - 2] if each.kind != "VTG" or can_cross_epochs]
        else:
            bursts[number], bursts[number + 1] = following, burst
        return number + 1

    def add_talker(self, bursts):
        """A repeater that lags, or a second receiver without a fix."""
        kinds = self.chance.choice([["RMC"], ["RMC", "VTG"], ["void"], ["timeless"]])
        lag = self.chance.choice([2, 3, 6]) if "RMC" in kinds else 0
        at = self.chance.randrange(len(self.order) + 1)
        for number in range(max(lag, FAULTY.start), EPOCHS):
            bursts[number][at:at] = [self.line(kind, number - lag, "EC") for kind in kinds]

    def check_values(self, fix):
        number, order = number_of(fix), self.order
        assert fix.time in (None, START + timedelta(seconds=number / self.rate)), order
        assert fix.altitude_msl in (None, 100 + number), order
        assert (fix.speed, fix.track) in ((None, None), (round(number * 1852 / 3600, 3), number + 1)), order
        assert fix.vertical_error in (None, number + 1), order

    def check_whole(self, fix):
        values = (fix.time, fix.altitude_msl, fix.track, fix.horizontal_error)
        sources = ({"RMC", "ZDA"}, {"GGA", "GNS"}, {"RMC", "VTG"}, {"GST"})
        assert all(value is not None for value, each in zip(values, sources, strict=True) if self.kinds & each), (
            self.order
        )


def read(receiver, bursts, how):
    """The fixes, the burst in which each came out, and the counters."""
    decoder, found = pinned_decoder(live=how != "file", rollover=False), []
    for index, burst in enumerate(bursts):
        if how == "file":
            reads = [b"".join(each.data for each in burst)]
        else:
            decoder.note_silence(0.7 / receiver.rate)
            reads = [each.data for each in burst] if how == "paced" else [b"".join(each.data for each in burst)]
        found += [(fix, index) for data in reads for fix in fed(decoder, data, Fix)]
    found += [(fix, len(bursts)) for fix in decoder.flush() if isinstance(fix, Fix)]
    return found, decoder.counts


@pytest.mark.parametrize("how", ["file", "paced", "in bursts"])
@pytest.mark.parametrize("trouble", ["none", "fault", "mid-epoch", "second talker"])
def test_the_promises_hold(how, trouble):
    for seed in range(150 if trouble == "fault" else 50):
        receiver = Receiver(seed, can_show_order=how != "file")
        bursts, touched = receiver.bursts(), ()
        if trouble == "fault":
            last = receiver.spoil(bursts, can_cross_epochs=how == "file")
            touched = range(last - 2, last + 1)
        elif trouble == "mid-epoch":
            del bursts[0][: receiver.chance.randrange(len(bursts[0]) + 1)]
        elif trouble == "second talker":
            receiver.add_talker(bursts)
        found, counted = read(receiver, bursts, how)
        try:
            times = {each.number for burst in bursts for each in burst if each.kind in POSITIONS}
            assert all(fix.mode > 1 for fix, _ in found)
            assert sorted(number_of(fix) for fix, _ in found) == sorted(times)
            for fix, burst in found:
                receiver.check_values(fix)
                if number_of(fix) >= LEARNING and number_of(fix) not in touched:
                    receiver.check_whole(fix)
                    assert how == "file" or burst == number_of(fix), "it waited"
            assert trouble != "none" or not counted.keys() - {"late_sentences"}
        except AssertionError as error:
            stream = " | ".join(" ".join(f"{each.kind}{each.number}" for each in burst) for burst in bursts[6:17])
            raise AssertionError(f"seed {seed}, {receiver.rate} Hz, fix {number_of(fix)}: {stream}\n{error}") from None


def stream(spelling, rate=1):
    """Such as "GGA0 VTG0 II:RMC3"."""
    words = (word.rpartition(":") for word in spelling.split())
    lines = ((talker or "GP", rest.rstrip("0123456789"), rest) for talker, _, rest in words)
    return b"".join(sentence(text_of(kind, int(rest[len(kind) :]), rate, talker)) for talker, kind, rest in lines)


def usual(kinds, numbers):
    return " ".join(f"{kind}{number}" for number in numbers for kind in kinds.split()) + " "


def live(spelling, rate=1):
    """What comes out at each word. "|" is a pause, and "." a silence that is too short for one."""
    decoder, found = pinned_decoder(live=True, rollover=False), []
    for word in spelling.split():
        if word in "|.":
            decoder.note_silence({"|": 0.4, ".": 0.15}[word] / rate)
        else:
            found += [(word, fix) for fix in fed(decoder, stream(word, rate), Fix)]
    return found


def tracks(fixes):
    """The epoch that each fix's track is from."""
    return {number_of(fix): fix.track and round(fix.track) - 1 for fix in fixes if fix.mode > 1}


@pytest.mark.parametrize(
    ("middle", "expected"),
    [
        ("GGA4 VTG4 VTG5 GGA6 VTG6", {4: 4, 6: 6}),
        ("GGA4 VTG5 GGA6 VTG6", {4: None, 6: 6}),
        ("GGA4 GGA5 VTG4 VTG5 GGA6 VTG6", {4: None, 5: None, 6: 6}),
        ("GGA4 VTG4 VTG4 GGA5 VTG5 GGA6 VTG6", {4: 4, 5: 5, 6: 6}),
        ("GGA4 VTG2 VTG4 ZDA4 GGA5 VTG5 GGA6 VTG6", {4: None, 5: 5, 6: 6}),
    ],
)
def test_in_a_file_a_vtg_counts_only_if_none_is_missing_or_too_many(middle, expected):
    found = tracks(events(stream(usual("GGA VTG", range(4)) + middle + " GGA7"), Fix))
    assert found == {0: 0, 1: 1, 2: 2, 3: 3, **expected, 7: None}


def test_a_vtg_that_usually_stands_inside_its_epoch_is_not_given_to_the_one_before():
    found = tracks(events(stream(usual("GLL VTG GGA", range(4)) + "GLL4 GGA4 VTG5 GGA5 GLL6 VTG6 GGA6"), Fix))
    assert (found[4], found[5], found[6]) == (None, None, 6)


def test_a_vtg_whose_speed_is_not_rmcs_lends_it_no_track():
    rmc = text_of("RMC", 5).replace(",5,6,", ",5,,")
    assert [events(sentence(rmc) + stream(f"VTG{number}"), Fix)[0].track for number in (5, 6)] == [6, None]


@pytest.mark.parametrize("rate", [1, 5])
def test_pauses_show_that_vtg_leads_and_one_hiccup_shows_nothing(rate):
    leading = "".join(f"| VTG{number} . GGA{number} " for number in range(6))
    found = tracks(fix for _, fix in live(leading + "VTG6 GGA6 VTG7 | GGA7 | VTG8 GGA8 | VTG9 GGA9", rate))
    assert found == {0: None, 1: None, **{number: number for number in range(2, 10)}}
    following = "".join(f"| GGA{number} . VTG{number} " for number in range(4))
    found = tracks(fix for _, fix in live(following + "| GGA4 | VTG4 GGA5 VTG5 | GGA6 VTG6 | GGA7 VTG7", rate))
    assert found == {0: 0, 1: 1, 2: 2, 3: 3, 4: None, 5: 5, 6: 6, 7: 7}


def test_a_vtg_with_a_pause_on_either_side_follows_its_position():
    found = tracks(fix for _, fix in live("".join(f"| GGA{number} | VTG{number} " for number in range(5))))
    assert found == {number: number for number in range(4)}


def test_a_receiver_that_changes_its_order_is_followed():
    spelling = "".join(f"| VTG{n} GGA{n} " for n in range(20)) + "".join(f"| GGA{n} VTG{n} " for n in range(20, 27))
    assert tracks(fix for _, fix in live(spelling))[26] == 26


def went_out_at(spelling, rate=1):
    return {number_of(fix): word for word, fix in live(spelling, rate) if fix.mode > 1}


@pytest.mark.parametrize(
    ("kinds", "last_needed"),
    [
        ("GGA RMC GLL VTG ZDA GNS GSV", "RMC"),
        ("GLL GNS RMC", "RMC"),
        ("RMC GNS GLL", "GNS"),
        ("GGA VTG ZDA", "VTG"),
        ("RMC GGA GSA GST GSV", "GST"),
        ("GN:GGA GN:RMC GGA RMC", "GN:RMC"),
        ("GGA GN:GGA", "GN:GGA"),
    ],
)
def test_a_fix_waits_only_for_what_would_add_to_it(kinds, last_needed):
    assert went_out_at(usual(kinds, range(5)))[4] == f"{last_needed}4"


def test_the_first_epochs_wait_unless_they_are_a_zodiacs():
    assert went_out_at(usual("GN:GGA GN:RMC", range(3))) == {0: "GN:GGA1", 1: "GN:RMC1", 2: "GN:RMC2"}
    assert went_out_at("RMC0 GGA1 RMC1 GGA2 RMC2") == {0: "GGA1", 1: "RMC1", 2: "RMC2"}
    assert went_out_at(usual("GGA", range(3))) == {0: "GGA1", 1: "GGA2", 2: "GGA2"}
    zodiacs = stream("GGA0") + sentence(text_of("RMC", 0).removesuffix(",A"))
    assert fed(pinned_decoder(), zodiacs, Fix)


@pytest.mark.parametrize("rest", ["GSA4 GST4", "RMC4 GST4"])
def test_a_fix_that_has_lost_a_sentence_waits_only_for_the_next_epoch_to_start(rest):
    assert went_out_at(usual("GGA GSA RMC GST", range(4)) + f"GGA4 {rest} GGA5")[4] == "GGA5"


def test_a_sentence_that_has_stopped_is_awaited_for_five_epochs_or_a_second():
    for rate, first_prompt in ((1, 9), (10, 14)):
        at = went_out_at(usual("GGA RMC", range(4)) + usual("GGA", range(4, 20)), rate)
        assert at[4] == "GGA5" and min(number for number in at if at[number] == f"GGA{number}") == first_prompt


def test_a_receiver_that_finishes_an_epoch_after_starting_the_next_loses_nothing():
    spelling = "GGA0 " + "".join(f"GGA{number + 1} RMC{number} " for number in range(6))
    assert tracks(fix for _, fix in live(spelling)) == {0: None, **{number: number for number in range(1, 6)}}
    assert counts(stream(spelling))["late_sentences"] == 1


def test_a_slower_sentence_is_awaited_only_in_its_turn_even_after_losses():
    numbers = [number for number in range(40) if number != 22]
    spelling = " ".join(f"GGA{number}" + f" RMC{number}" * (number % 5 == 0 and number != 15) for number in numbers)
    at = went_out_at(spelling)
    assert {at[number][:3] for number in (20, 25, 30, 35)} == {"RMC"}
    assert all(at[number] == f"GGA{number}" for number in numbers if number > 17 and number % 5)


def test_positions_out_of_order_each_give_a_whole_fix():
    fixes = events(stream(usual("GGA RMC", [0, 1, 2, 3, 6, 5, 4, 7])), Fix)
    assert [(number_of(fix), fix.track, fix.mode) for fix in fixes[4:]] == [(6, 7, 3), (5, 6, 3), (4, 5, 3), (7, 8, 3)]


@pytest.mark.parametrize(("length", "fixes", "repeats"), [(8, 8, 8), (12, 23, 1)])
def test_a_short_repeat_is_counted_and_a_log_that_starts_again_is_read_again(length, fixes, repeats):
    data = stream(usual("RMC", range(length))) * 2
    assert (len(events(data, Fix)), counts(data).get("repeated_sentences")) == (fixes, repeats)


def test_a_repeater_may_lag_by_more_than_a_restart():
    spelling = usual("RMC", range(20)) + "".join(f"RMC{number} II:RMC{number - 15} " for number in range(20, 30))
    assert [number_of(fix) for fix in events(stream(spelling), Fix)] == list(range(30))


@pytest.mark.parametrize("kinds", ["RMC void", "void RMC"])
def test_a_receiver_that_contradicts_itself_gives_no_fix_and_that_is_counted(kinds):
    data = stream(usual(kinds, range(6)))
    assert events(data, Fix) == [Fix("gps", 1)] * 6 and counts(data) == {"contradicted_positions": 6}


@pytest.mark.parametrize("void", ["void", "timeless", "GL:void"])
def test_a_lost_fix_is_told_at_once_or_after_one_epoch_if_the_talker_changes(void):
    found = live(usual("GGA", range(4)) + usual(void, range(4, 8)) + usual("GGA", range(8, 10)))
    lost = [word[-1] for word, fix in found if fix.mode == 1]
    assert lost == list("567" if ":" in void else "4567") and found[-1][0] == "GGA9"


def test_a_faster_talker_without_a_fix_is_passed_over_once_its_pace_is_known():
    spelling = "".join(f"RMC{number} " + "II:timeless0 " * 5 for number in range(10))
    assert [fix.mode for _, fix in live(spelling)][-6:] == [2] * 6


def test_a_second_receiver_takes_over_when_the_first_loses_its_fix():
    fixes = events(stream(usual("GGA II:GGA", range(4)) + usual("void II:GGA", range(4, 8))), Fix)
    assert [number_of(fix) for fix in fixes if fix.mode > 1] == list(range(8)) and len(fixes) == 9


def test_a_made_up_time_without_a_fix_does_not_shut_out_the_true_one():
    assert list(tracks(events(stream(usual("void", range(5, 9)) + usual("GGA", range(4, 9))), Fix))) == [4, 5, 6, 7, 8]


@pytest.mark.parametrize(
    ("gga", "rmc", "step", "together"),
    [("00.523", "00", 1, True), ("00.523", "00.52", 1, True), ("00.52", "00.54", 1, False), ("00.2", "00", 0.2, False)],
)
def test_one_time_may_be_given_to_different_decimals_if_it_fits_only_one_epoch(gga, rmc, step, together):
    def at(kind, seconds):
        return sentence(text_of(kind, 0).replace("235958.00", f"1200{seconds}"))

    earlier = b"".join(
        sentence(text_of("GLL", 0).replace("235958.00", f"1159{60 - n * step:05.2f}")) for n in (3, 2, 1)
    )
    assert len(events(earlier + at("RMC", rmc) + at("GGA", gga), Fix)) == (4 if together else 5)


def test_a_leap_second_at_5_hz_gives_distinct_times_in_order():
    clocks = ["235959.80", *(f"235960.{tenths}0" for tenths in "02468"), "000000.00", "000000.20"]
    texts = [text_of("RMC", 0).replace("235958.00", clock) for clock in clocks]
    data = b"".join(sentence(text.replace("150626", "160626") if ",0000" in text[:10] else text) for text in texts)
    times = [fix.time for fix in events(data, Fix)]
    assert times == sorted(set(times)) and len(times) == 8 and times[-2] == datetime(2026, 6, 16, tzinfo=UTC)


def test_a_position_at_exactly_0_0_is_no_fix():
    def at(place):
        return events(sentence(text_of("RMC", 0).replace("4500.0000,N,00900.0000", place)), Fix)[0].mode

    assert [at("0000.0000,N,00000.0000"), at("0000.0000,N,00000.0001"), at("0000.0001,N,00000.0000")] == [1, 2, 2]


def test_gns_counts_where_gga_counts_only_gps():
    data = stream(usual("GGA GN:GNS RMC", range(5)))
    data = b"".join(sentence(line[1:-3].replace(",1,08,", ",1,03,")) for line in data.decode().split())
    late_gns = b"".join(line for n in range(5) for line in (data.splitlines(True)[3 * n + at] for at in (0, 2, 1)))
    assert {(fix.mode, fix.satellites_used) for each in (data, late_gns) for fix in events(each, Fix)} == {(3, 8)}


def test_a_file_without_a_date_says_so_once(caplog):
    for spelling, warnings in ((usual("GGA", range(20)) + "ZDA19", 1), ("GGA0", 1), ("GGA0 RMC1 GGA1", 0)):
        caplog.clear()
        events(stream(spelling))
        assert caplog.text.count("give the first day with --date") == warnings


def test_an_assumed_date_moves_on_at_midnight_and_gives_way_to_a_real_one():
    data = stream("GGA0 GGA2 GGA1 GGA3 RMC4")
    fixes = events(data, Fix, assumed_date=AssumedDate(date(2020, 2, 28)))
    assert sorted(f"{fix.time:%Y-%m-%d %S}" for fix in fixes) == [
        *("2020-02-28 58", "2020-02-28 59", "2020-02-29 00"),
        *("2020-02-29 01", "2026-06-16 02"),
    ]


def test_nothing_is_taken_from_a_talker_without_a_fix_even_in_the_first_epoch():
    void = sentence(text_of("GGA", 7, talker="GN").replace("000005.00", "235958.00").replace(",1,08,", ",6,08,"))
    (fix,) = events(void + stream("GN:VTG3 RMC0"), Fix)
    assert (number_of(fix), fix.mode, fix.track) == (0, 2, 1)


def test_a_void_that_comes_after_the_fix_has_gone_out_is_no_contradiction():
    data = stream(usual("RMC", range(4)) + "void3 RMC4")
    assert list(tracks(events(data, Fix))) == [0, 1, 2, 3, 4] and counts(data) == {}


@pytest.mark.parametrize("talker", ["GN", "BD", "QZ"])
def test_one_receiver_may_mix_the_talkers_of_its_systems(talker):
    found = tracks(events(stream(usual(f"{talker}:GLL VTG GGA", range(5))), Fix))
    assert found == {number: number for number in range(5)}


@pytest.mark.parametrize(
    ("earlier", "later", "seconds"),
    [("23:59:59.5", "00:00:00.5", 1), ("23:59:60.5", "00:00:00.5", 1), ("12:00:00", "12:00:03", 3)],
)
def test_times_are_compared_across_midnight_and_its_leap_second(earlier, later, seconds):
    earlier, later = Moment.read(earlier), Moment.read(later)
    assert (later.since(earlier), earlier.since(later)) == (seconds, -seconds)


def test_after_a_made_up_time_the_true_one_is_in_order():
    at = went_out_at(usual("void", range(5, 9)) + usual("GGA RMC", range(8)))
    assert [at[number] for number in (1, 2, 3)] == ["RMC1", "RMC2", "RMC3"]


def test_a_silence_separates_a_timeless_void_from_the_epoch_before():
    found = live(usual("RMC GST", range(4)) + "RMC4 | timeless0")
    assert [fix.mode for _, fix in found[-2:]] == [2, 1]


def test_a_stream_of_made_up_talkers_or_without_times_takes_bounded_memory():
    decoder = pinned_decoder(live=True)
    talkers = [f"{first}{second}" for first in "ACEHIKSTVW" for second in "ABCDEFGHIJ"]
    decoder.feed(stream(" ".join(f"{talker}:GGA0 {talker}:VTG0" for talker in talkers)))
    for number in range(100):
        decoder.note_silence(0.5)
        decoder.feed(stream(f"AA:VTG{number}"))
    epochs = decoder._nmea._epochs
    gaps = epochs._untimed._gaps
    assert len(gaps) == len(epochs._untimed._habits) == 32 and len(epochs._schedule._rhythms) == 64
    assert (len(gaps["AA"].silences), len(gaps["AA"].found[m.Vtg, "AA"])) == (64, 16)
    decoder.feed(
        b"".join(sentence(text_of("GLL", 0).replace("235958", f"12{n // 60:02d}{n % 60:02d}")) for n in range(300))
    )
    assert len(epochs._recent._by_time) == 61


def dated(at):
    return b"".join(
        sentence(text_of(kind, 0).replace("235958", f"{at:%H%M%S}").replace("150626", f"{at:%d%m%y}"))
        for kind in ("RMC", "GGA")
    )


@pytest.mark.parametrize("minutes", [10, 60, 720, 1440])
def test_a_slow_tracker_gives_the_same_times_of_day_again_each_day(minutes):
    times = [START + timedelta(minutes=minutes * number) for number in range(200)]
    assert [(fix.time, fix.mode) for fix in events(b"".join(map(dated, times)), Fix)] == [(at, 3) for at in times]


def test_after_a_long_silence_a_time_without_a_date_is_a_new_one():
    decoder = pinned_decoder(live=True)
    fixes = fed(decoder, stream(usual("GGA", range(4))), Fix)
    decoder.note_silence(86_400)
    assert len(fixes + fed(decoder, stream("GGA3"), Fix)) == 5


@pytest.mark.parametrize("glitch", ["RMC50", "EC:RMC50", "RMC12"])
def test_one_position_from_the_future_stops_no_learning(glitch):
    spelling = usual("RMC", range(6)) + f"{glitch} " + usual("RMC", range(6, 10)) + usual("RMC GGA", range(13, 20))
    assert [(word, fix.mode) for word, fix in live(spelling)[-4:]] == [(f"GGA{n}", 3) for n in range(16, 20)]


@pytest.mark.parametrize("first", ["receiver", "other"])
@pytest.mark.parametrize("lead", [3, 18])
def test_a_second_device_whose_clock_is_ahead_does_not_displace_the_receiver(lead, first):
    spelling = "".join(f"EC:RMC{n + lead} " * (n > 3 or first == "other") + f"GGA{n} RMC{n} " for n in range(30))
    assert [(number_of(fix), fix.mode) for _, fix in live(spelling)[-8:]] == [(n, 3) for n in range(22, 30)]
    assert counts(stream(spelling))["positions_ahead"] > 20


def test_one_stale_sentence_doubles_no_fix():
    data = stream(usual("GGA RMC", range(20)) + "GGA20 RMC5 RMC20")
    assert [(number_of(fix), fix.track) for fix in events(data, Fix)] == [(n, n + 1) for n in range(21)]


def test_another_devices_2d_takes_no_altitude_away():
    flat = sentence(text_of("GSA", 0, talker="II").replace("A,3", "A,2"))
    assert {fix.mode for fix in events(b"".join(stream(f"GGA{n}") + flat for n in range(5)), Fix)} == {3}


def test_an_assumed_date_outlasts_some_disorder_and_a_night_without_fixes():
    assumed = AssumedDate(date(2026, 1, 1))
    assert [assumed.day_of(seconds).day for seconds in (36_000, 35_900, 36_001, 64_800, 28_800)] == [1, 1, 1, 1, 2]


def test_of_several_leading_vtgs_only_a_clear_one_counts():
    start = "".join(f"| VTG{number} GGA{number} " for number in range(5))
    assert tracks(fix for _, fix in live(start + "| VTG5 VTG3 GGA5 | VTG6 GGA6"))[5] is None
    assert tracks(fix for _, fix in live(start + "| GGA5 VTG6 GGA6 | VTG7 GGA7"))[5] is None


def test_a_late_sentence_is_counted_only_if_it_would_have_added_something():
    assert counts(stream(usual("GGA RMC", range(4)) + "II:RMC3 GLL3")) == {}


@pytest.mark.parametrize(("rate", "silence"), [(1, 0.15), (5, 0.05)])
def test_on_a_nearly_full_line_the_short_pauses_still_show_that_vtg_leads(rate, silence):
    decoder, fixes = pinned_decoder(live=True), []
    decoder.note_silence(5)  # The wait for the first byte says nothing of the line.
    for number in range(8):
        for before, kind in ((silence, "VTG"), (0.01, "GGA"), (0.02, "GSV")):
            decoder.note_silence(before)
            fixes += fed(decoder, stream(f"{kind}{number}", rate), Fix)
    assert tracks(fixes) == {0: None, 1: None, **{number: number for number in range(2, 8)}}


def test_one_long_gap_shows_a_slow_sentences_turn():
    at = went_out_at(" ".join(f"GGA{n} RMC{n}" + f" GST{n}" * (n % 10 == 0) for n in range(25)))
    assert all(at[number] == f"RMC{number}" for number in range(11, 20)) and at[20] == "GST20"


def test_the_same_seconds_of_another_day_are_no_repeats():
    times = [START + timedelta(days=day, seconds=second - 100) for day in range(2) for second in range(3)]
    gga_first = (b"".join(reversed(dated(at).splitlines(keepends=True))) for at in times)
    fixes = events(b"".join(gga_first), Fix)
    assert [fix.time for fix in fixes] == times and [fix.mode for fix in fixes[-2:]] == [3, 3]


@pytest.mark.parametrize(
    ("spelling", "warns"),
    [
        ("VTG0 GGA0 VTG1 GGA1", True),
        ("VTG0 GGA1 VTG1", False),
        ("GGA0 VTG0 GGA1", False),
        ("VTG0 RMC0 VTG1 RMC1", False),
    ],
)
def test_a_file_that_looks_as_if_vtg_leads_is_warned_of(spelling, warns, caplog):
    events(stream(spelling))
    assert ("sends VTG first" in caplog.text) == warns
