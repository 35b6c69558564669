"""Finding a receiver: the rates, the probes, the greetings, and what is said to be wrong."""

import itertools

import pytest

from tests.support.bench import Script
from tests.support.frames import identity, position, sentence, split_frames
from zodiac_gateway.dialogue.search import RATES
from zodiac_gateway.dialogue.session import Behaviour

NOISE = b"\x80\x00" * 20
UBX_END_OF_EPOCH = bytes.fromhex("b562 0161 0400 00000000 66c7")
MOTOROLA_FRAME = b"@@Cf\x25\r\n"
LEAVE_MOTOROLA = b"@@Wb\x01\x34\r\n"


def rates(script):
    return [baud for _, baud in script.rates_set]


def probed_rates(script):
    return [[baud for since, baud in script.rates_set if since <= at][-1] for at in script.times(1011)]


def test_a_silent_line_is_probed_once_at_each_rate_in_turn_for_ever():
    script = Script()
    script.run(until=lambda: len(script.rates_set) == 2 * len(RATES) + 1)
    assert rates(script)[:2] == [9600, 4800]
    assert rates(script) == [*RATES, *RATES, 9600]
    assert probed_rates(script) == [*RATES, *RATES]
    assert script.session.search.rounds == 2


def test_each_rate_gets_time_to_hear_a_talker_and_then_the_answer_to_the_probe():
    script = Script()
    script.run(until=lambda: len(script.rates_set) > len(RATES))
    stays = itertools.pairwise(script.rates_set)
    for ((began, baud), (ended, _)), (probed, probe) in zip(stays, script.written, strict=True):
        on_the_wire = (len(probe) + 2 * 59) * 10 / baud  # The answer, 1011, has 59 words.
        assert probed - began == pytest.approx(1.1, abs=0.025)
        assert ended - probed == pytest.approx(1.2 + on_the_wire, abs=0.025)


def test_the_probe_speaks_all_three_protocols():
    script = Script()
    script.run(1.2)
    ((_, probe),) = script.written
    assert probe.startswith(LEAVE_MOTOROLA)
    assert [message_id for message_id, _, _ in split_frames(probe)] == [1011]
    assert probe.endswith(b"\r\n" + sentence("PRWIILOG,RID,A,T,0,0"))


def test_a_talker_is_probed_in_the_first_round_only_at_rates_too_slow_for_a_whole_message():
    script = Script()
    while len(script.rates_set) < len(RATES) + 3:
        script.hear(NOISE)
        script.run(0.5)
    assert probed_rates(script) == [1200, 600, 300, 9600, 4800]


def test_with_one_rate_even_a_talker_is_probed():
    script = Script(Behaviour((4800,)))
    script.hear(NOISE)
    script.run(1.2)
    assert probed_rates(script) == [4800]


def test_a_burst_of_noise_spares_only_its_own_rate_the_probe():
    script = Script()
    script.hear(NOISE)
    script.run(3)
    assert probed_rates(script) == [4800]


def test_a_link_without_a_rate_is_probed_and_never_set():
    script = Script(Behaviour(()))
    script.run(5)
    script.hear(position())
    assert script.rates_set == [] and script.written
    assert (script.status.online, script.status.baud) == (True, None)


@pytest.mark.parametrize("silent_rates", [2, 5, len(RATES) + 3])
def test_when_something_is_switched_on_the_search_starts_afresh(silent_rates):
    script = Script()
    script.run(until=lambda: len(script.rates_set) > silent_rates)
    script.run(1.15)  # It has just probed, and would wait for the answer.
    switched_on, probes = script.now, len(script.written)
    script.talk(8, lambda second: NOISE)
    assert rates(script)[silent_rates + 1 :][:3] == [9600, 4800, 19200]
    assert script.rates_set[silent_rates + 1][0] - switched_on < 1.13
    assert len(script.written) == probes
    assert "unreadable" not in (script.status.problem or "")
    script.talk(3, lambda second: NOISE)
    assert "unreadable" in script.status.problem


def test_what_is_switched_on_before_the_probe_is_not_probed_at_the_wrong_rate():
    script = Script()
    script.run(until=lambda: script.baud == 19200)
    script.hear(NOISE)
    script.run(1.2)
    assert (script.baud, probed_rates(script)) == (9600, [9600, 4800])


@pytest.mark.parametrize("noise_at", [[4800], [4800, 38400]], ids=["one silent rate", "two that are apart"])
def test_one_silent_rate_is_not_yet_a_receiver_that_was_off(noise_at):
    script = Script()
    for baud in noise_at:
        script.run(until=lambda baud=baud: script.baud == baud)
        script.hear(NOISE)
    script.run(until=lambda: script.baud == 57600)
    assert rates(script) == [9600, 4800, 19200, 38400, 57600]


def test_a_lost_receiver_is_sought_at_its_last_rate_first():
    script = Script()
    script.run(until=lambda: script.baud == 19200)
    script.talk(1)
    script.rates_set.clear()
    script.run(until=lambda: len(script.rates_set) == 4)
    assert rates(script) == [19200, 9600, 4800, 38400]


@pytest.mark.parametrize(
    ("heard", "after", "words"),
    [(b"", 6, "silent"), (bytes(20), 6, "silent"), (bytes(21), 10, "unreadable"), (b"EARTHA\r\n", 10, "unreadable")],
    ids=["nothing", "the click of a plug", "more than that", "one greeting"],
)
def test_a_fault_is_not_named_before_there_is_reason(heard, after, words):
    script = Script()
    if heard:
        script.hear(heard)
    script.run(after - 0.1)
    assert script.status.problem is None
    script.run(1.2)
    assert words in script.status.problem


def test_an_echo_is_known_however_it_is_split():
    script = Script()
    script.run(1.2)
    for byte in script.written[0][1]:
        script.hear(bytes([byte]))
    script.run(10)
    assert "only echoes" in script.status.problem
    assert (script.status.online, script.status.model) == (False, None)
    assert all(len(data) > len(LEAVE_MOTOROLA) for _, data in script.written)


@pytest.mark.parametrize(
    ("greeting", "answer", "model"),
    [
        (b"EARTHA\r\n", b"EARTHA\r\n", "earthmate"),
        (b"ASTRAL\r\n", b"ASTRAL\r\n", "tripmate"),
        (MOTOROLA_FRAME, LEAVE_MOTOROLA, None),
    ],
)
def test_a_greeting_is_answered_at_once_but_its_echo_is_not(greeting, answer, model):
    script = Script()
    script.hear(greeting)
    script.run(0.05)
    script.hear(answer)
    assert [data for _, data in script.written] == [answer]
    assert script.status.model == model


def test_a_greeting_holds_the_search_at_its_rate_and_is_then_followed_by_a_probe():
    script = Script()
    script.run(1.5)
    script.hear(MOTOROLA_FRAME)
    script.run(2.2)
    assert probed_rates(script) == [9600]
    script.run(0.2)
    assert (rates(script), probed_rates(script)) == ([9600], [9600, 9600])


@pytest.mark.parametrize(("greeting", "name"), [(b"ASTRAL\r\n", "ASTRAL"), (MOTOROLA_FRAME, "Motorola binary")])
@pytest.mark.parametrize(("read_only", "cause"), [(False, "does not hear"), (True, "a read-only gateway")])
def test_the_fifth_greeting_shows_that_no_answer_arrives(greeting, name, read_only, cause):
    script = Script(Behaviour(RATES, read_only=read_only))
    script.hear(bytes(300))
    script.talk(4, lambda second: greeting)
    assert script.status.problem is None
    script.talk(1, lambda second: greeting)
    assert f"keeps sending {name}, and {cause}" in script.status.problem
    assert len(script.written) == (0 if read_only else 5)
    script.talk(6, lambda second: bytes(100))
    assert "unreadable" in script.status.problem


@pytest.mark.parametrize(
    ("first_words", "questions"),
    [
        (position(), [1011]),
        (identity(), []),
        (sentence("GPGSA,A,1,,,,,,,,,,,,,,,"), ["RID"]),
        (sentence("PRWIRID,12,01.80,12/08/98,0003,"), []),
    ],
)
def test_a_receiver_is_asked_who_it_is_in_its_own_protocol_unless_it_has_said(first_words, questions):
    script = Script()
    script.hear(first_words)
    script.run(1)
    in_nmea = ["RID" for _, data in script.written if data.startswith(b"$PRWIILOG,RID")]
    assert [1011] * len(script.sent(1011)) + in_nmea == questions


def test_a_novatel_is_known_by_a_header_that_comes_in_pieces():
    script = Script()
    for byte in bytes(100) + b"#BESTPOSA,COM1,0,78.0,FINESTEERING":
        script.hear(bytes([byte]))
    script.run(60)
    assert (script.status.online, script.status.protocol, script.written) == (True, None, [])


def test_a_novatel_is_not_probed_when_its_link_returns_but_what_replaces_it_is():
    script = Script()
    script.hear(b"#BESTPOSA,COM1,0,78.0,FINESTEERING")
    script.session.closed("unplugged")
    script.session.opened(script.now)
    script.run(4)
    assert script.written == []
    script.talk(2, lambda second: bytes(100))
    script.run(6)
    assert script.written


def talk_at(script, baud, data, seconds):
    """A receiver at this rate, which is noise at any other."""
    script.talk(seconds, lambda second: data if script.baud == baud else NOISE)


@pytest.mark.parametrize("baud", [230_400, 460_800])
def test_a_fast_receiver_is_found_before_the_wiring_is_blamed(baud):
    script = Script()
    talk_at(script, baud, sentence("GPGGA,120000,4500.0,N,00900.0,E,1,08,0.9,120.0,M,47.0,M,,"), 12)
    assert (script.status.online, script.status.baud) == (True, baud)
    assert not any(getattr(event, "problem", None) for event in script.events)


@pytest.mark.parametrize("baud", [9600, 460_800])
def test_a_receiver_that_sends_only_ubx_is_named_until_it_is_gone(baud):
    script = Script()
    talk_at(script, baud, UBX_END_OF_EPOCH, 30)
    (problem,) = {event.problem for event in script.events if getattr(event, "problem", None)}
    assert "u-blox" in problem and "NMEA" in problem
    assert script.baud == baud
    script.run(10)
    assert "u-blox" not in script.status.problem


def test_ubx_ahead_of_the_first_sentence_is_no_fault():
    script = Script()
    script.talk(2, lambda second: UBX_END_OF_EPOCH)
    assert script.status.problem is None


@pytest.mark.parametrize("before_open", [False, True])
def test_gpsd_at_the_other_end_is_named(before_open):
    script = Script(Behaviour((), read_only=True))
    if before_open:
        script.session.closed("not yet")
    script.hear(b'{"class":"VERSION","release":"3.22","rev":"3.22","proto_major":3,"proto_minor":14}\r\n')
    if before_open:
        script.session.opened(script.now)
    script.run(1)
    assert "gpsd://" in (script.status.problem or "")
