"""The report of `examine`, on answers that the test makes from the vendor's tables."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.bench import Script
from tests.support.frames import (
    PAGE_18,
    START,
    channels,
    frame,
    identity,
    ionutc_page,
    message,
    no_fix,
    position,
    sentence,
    time_mark,
    visible,
)
from zodiac_gateway import messages as m
from zodiac_gateway.dialogue.examination import Examination
from zodiac_gateway.dialogue.session import Behaviour

EQUATOR = 6_378_137
USED = 0b0111
TRACKED = 0b0110


def report(*frames, rates=(9600,), asked=(), refused=()):
    """Its lines, with single spaces."""
    script = Script(Behaviour(rates, set_up=False))
    examination = Examination()
    script.hear(*frames)
    for number in (*asked, *refused):
        examination.asked[m.Query(number)] = script.session.submit(m.Query(number))
    script.run(0.2)
    script.hear(*(frame(number, flags=0x0100) for number in refused))
    script.run(3.5)
    examination.note(script.events)
    return [" ".join(line.split()) for line in examination.report(script.status, script.session.decoder)]


def section(lines, title):
    rest = [*lines[lines.index(title) + 1 :], ""]
    return rest[: rest.index("")]


def agreements(*frames):
    return section(report(*frames), "Do they agree?")


def readings(*frames):
    return section(report(*frames), "The readings in docs/limits.md")


def test_the_first_line_has_what_is_known_of_the_receiver():
    assert report(no_fix(), rates=())[0] == "receiver: binary, without a fix"
    first = report(b"EARTHA\r\n", identity(), position())[0]
    assert first == "earthmate: binary at 9600 baud, firmware 01.80 of 12/08/98, with a fix"


def test_each_message_is_listed_with_what_came_of_it():
    odd = frame(1012, bytes(6)) + frame(1050, bytes(8)) + frame(1012, flags=0x0200) + sentence("GPXYZ,1")
    lines = report(position(), odd, frame(1220, flags=0x0200), asked=[1000, 1007], refused=[1055])
    assert section(lines, "Messages") == [
        "1000 geodetic-position came, and decoded",
        "1007 channel-measurement no answer",
        "1012 user-settings came with 9 words, and DID NOT DECODE",
        "1050 ram-status came with 10 words, and has no known layout",
        "1055 timing-settings refused",
        "XYZ came, and has no known layout",
    ]


def test_a_standard_sentence_that_no_zodiac_sends_still_counts_as_decoded():
    (line,) = section(report(sentence("GPZDA,120000,10,12,2026,00,00")), "Messages")
    assert line.startswith("ZDA") and line.endswith("came, and decoded")


def test_a_query_that_still_waits_or_was_never_sent_has_no_answer():
    script = Script.online()
    examination = Examination()
    examination.asked[m.Query(1012)] = script.session.submit(m.Query(1012))
    for _ in range(2):
        lines = examination.report(script.status, script.session.decoder)
        assert section(lines, "Messages")[0].endswith("no answer")
        script.session.closed("unplugged")


def test_damage_is_listed_and_a_repeated_fix_is_none():
    assert "Skipped" not in report(position(), position())
    assert "1 unchecked sentences" in section(report(position(), b"$GPGSA,A,1\r\n", position(1)), "Skipped")


def test_nothing_is_compared_without_a_fix():
    assert agreements(no_fix(), channels((USED, 5, 40))) == ["That needs a fix."]
    assert agreements(identity()) == ["That needs a fix."]
    assert agreements(position()) == []


def gga(time, minutes="00.000"):
    return sentence(f"GPGGA,{time},00{minutes},N,00900.0,E,1,08,0.9,120.0,M,47.0,M,,")


def rmc(time, minutes="00.000"):
    return sentence(f"GPRMC,{time},A,00{minutes},N,00900.0,E,0,0,101226,,")


@pytest.mark.parametrize(("minutes", "verdict", "metres"), [("00.002", "agree", 3.7), ("00.003", "DISAGREE", 5.5)])
def test_gga_and_rmc_of_the_same_second_agree_within_five_metres(minutes, verdict, metres):
    """A minute of latitude is 1,843 m at the equator."""
    lines = report(rmc("115959", "30.000"), gga("120000"), rmc("120000", minutes), gga("120001"))
    assert section(lines, "Do they agree?") == [f"{verdict} GGA and RMC, on the position ({metres} m apart)"]
    assert lines[-1] == "They need binary."


@pytest.mark.parametrize(
    "first",
    [
        gga("120000"),
        sentence("GPGGA,120000,,,,,0,00,,,,,,,") + rmc("120000"),
        gga("120000") + sentence("GPRMC,120000,V,,,,,,,101226,,"),
    ],
)
def test_sentences_without_a_partner_or_a_position_are_not_compared(first):
    assert agreements(first, gga("120001"), gga("120002")) == []


def ecef(number, metres_off, ticks=1000):
    """At latitude and longitude 0. `position` is 55 m above the ellipsoid."""
    length, word = {1001: (54, 26), 1009: (22, 10)}[number]
    return message(number, length, {6: ("I", ticks), word: ("3i", (EQUATOR + 55) * 100, round(metres_off * 100), 0)})


@pytest.mark.parametrize("number", [1001, 1009])
@pytest.mark.parametrize(
    ("speed", "ticks", "metres", "verdict"),
    [(0, 1000, 4.9, "agree"), (0, 1000, 5.1, "DISAGREE"), (10, 1200, 34.9, "agree"), (10, 1200, 35.1, "DISAGREE")],
)
def test_ecef_agrees_within_five_metres_and_the_way_travelled(number, speed, ticks, metres, verdict):
    geodetic = position(latitude=0, longitude=0, speed=speed)
    others = (ecef(number, 900, ticks=750), ecef(number, metres, ticks), ecef(number, 900, 9000))
    lines = agreements(*(geodetic + each for each in others))
    assert lines == [f"{verdict} 1000 and {number}, on the position ({metres} m apart)"]


def test_a_position_in_another_datum_is_not_compared_with_ecef():
    assert agreements(ecef(1009, 0), position(words={39: 100})) == []


@pytest.mark.parametrize(("used", "verdict"), [(8, "agree"), (7, "DISAGREE")])
def test_1002_has_as_many_satellites_in_use_as_1000(used, verdict):
    summary = channels(*((USED, prn, 40) for prn in range(1, used + 1)), (TRACKED, 20, 30))
    assert agreements(position(), summary) == [f"{verdict} 1000 and 1002, on the satellites in use (1002 has {used})"]


@pytest.mark.parametrize(("in_view", "verdict", "missing"), [((4, 5, 6), "agree", 0), ((5, 6, 7), "DISAGREE", 1)])
def test_the_satellites_in_use_are_in_the_latest_1003(in_view, verdict, missing):
    latest = visible(*((prn, 10, 40) for prn in in_view))
    lines = agreements(position(), channels((USED, 4, 40), (USED, 5, 40)), visible((9, 10, 40)), latest)
    assert lines[1:] == [f"{verdict} 1002 and 1003, on the satellites in view ({missing} are not in 1003)"]


@pytest.mark.parametrize(
    ("offset", "verdict", "count"),
    [((18, 0), "agree", 18), ((17, 999_999_990), "agree", 18), ((13, 0), "DISAGREE", 13), ((19, 0), "agree", 19)],
)
def test_1108_counts_at_least_the_leap_seconds_that_are_known(offset, verdict, count):
    lines = agreements(position(), time_mark(START, ticks=1000, offset=offset))
    assert lines[0] == f"{verdict} 1108 and the calendar, on leap seconds ({count}, and 18 are known)"


@pytest.mark.parametrize("start", [START, START + timedelta(days=2, hours=11, minutes=59, seconds=50)])
@pytest.mark.parametrize(
    ("second", "verdict", "lead"), [(0, "DISAGREE", -0.6), (1, "agree", 0.4), (3, "agree", 2.4), (4, "DISAGREE", 3.4)]
)
def test_1108_tells_of_a_pulse_shortly_after_the_solution_even_at_the_end_of_the_week(start, second, verdict, lead):
    lines = agreements(position(start=start), time_mark(start + timedelta(seconds=second), ticks=1060))
    assert lines[1] == f"{verdict} 1000 and 1108, on the time (the pulse is {lead} s after the solution)"


def test_a_reading_is_not_shown_without_its_message():
    assert readings(position()) == [
        "not shown 1040 has 425 words",
        *(f"not shown the data in {number} can be read (it had none)" for number in (1040, 1041, 1042, 1102, 1150)),
        "not shown the cable delay in 1055 is signed",
        "not shown the angles in 1200, the words of 1219, and 1240's length (trying them would change a setting)",
    ]


@pytest.mark.parametrize(
    ("heard", "line"),
    [
        (message(1040, 425, {}), "confirmed 1040 has 425 words (425 words)"),
        (message(1040, 420, {}), "REFUTED 1040 has 425 words (420 words)"),
        (ionutc_page(PAGE_18), "confirmed the data in 1042 can be read (each word's high byte first)"),
        (message(1150, 77, {9: 0x1234}), "REFUTED the data in 1150 can be read (in no known layout)"),
        (message(1055, 26, {11: ("i", -50)}), "confirmed the cable delay in 1055 is signed (-50 ns)"),
        (message(1055, 26, {11: ("i", 50)}), "not shown the cable delay in 1055 is signed (50 ns)"),
        (message(1055, 26, {11: ("i", 2**30)}), "REFUTED the cable delay in 1055 is signed (1073741824 ns)"),
        (message(1055, 26, {11: ("i", -(2**30))}), "REFUTED the cable delay in 1055 is signed (-1073741824 ns)"),
        (message(1008, 30, {}), "not shown 1008 has no known layout (this receiver sends it, with 30 words)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_message_confirms_or_refutes_a_reading(heard, line):
    assert line in readings(position(), heard)


def test_binary_messages_are_compared_only_with_a_binary_solution():
    assert agreements(visible((9, 10, 40)), channels((USED, 4, 40)), gga("120000"), gga("120001")) == []


@pytest.mark.parametrize(
    ("day", "known"), [(datetime(2015, 6, 29, tzinfo=UTC), 16), (datetime(2015, 7, 2, tzinfo=UTC), 17)]
)
def test_the_known_leap_seconds_are_those_of_the_day_and_not_of_the_week(day, known):
    script = Script(Behaviour((9600,), set_up=False, rollover=False))
    script.hear(position(start=day), time_mark(day, ticks=1000, offset=(16, 0)))
    examination = Examination()
    examination.note(script.events)
    assert f"(16, and {known} are known)" in "".join(examination.report(script.status, script.session.decoder))


def test_only_the_first_200_of_a_kind_are_kept():
    delays = [message(1055, 26, {11: ("i", delay)}) for delay in range(1, 203)]
    assert "not shown the cable delay in 1055 is signed (200 ns)" in readings(position(), *delays)


def test_an_acknowledgement_is_not_taken_for_a_message_of_that_length():
    assert "not shown 1040 has 425 words" in readings(position(), frame(1040, flags=0x0200))


def test_messages_from_before_the_fix_are_no_evidence():
    before = position(0, words={10: 4, 12: 0}) + channels() + visible()
    lines = agreements(before, position(30))
    assert lines and all(line.startswith("not shown") for line in lines)


def test_a_1108_that_counts_gps_seconds_is_named_and_is_no_disagreement():
    mark = time_mark(START + timedelta(seconds=2 + 18), flags=0b101, ticks=1060)
    assert (
        "agree 1000 and 1108, on the time (the pulse is 1.4 s after the solution; 1108 counts GPS seconds)"
        in agreements(position(), mark)
    )


def test_the_report_says_that_motorola_mode_was_left():
    assert "switched" in report(b"@@Cf%\r\n", position())[1]
    assert report(position())[1] == ""
