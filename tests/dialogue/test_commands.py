"""Commands: their order, their pace on the line, and what counts as their answer."""

import itertools

import pytest

from tests.support.bench import NO_SET_UP, Script
from tests.support.frames import frame, identity, message, position, sentence
from zodiac_gateway import CommandError
from zodiac_gateway import messages as m
from zodiac_gateway.dialogue.session import Behaviour
from zodiac_gateway.protocol.commands import parse_command_line as command

ACK = 0x0200
NAK = 0x0100
REQUEST = 0x0400
MASK = command("elevation-mask angle=5")


def gsa(second=0):
    return sentence("GPGSA,A,1,,,,,,,,,,,,,,,")


def in_nmea():
    script = Script(Behaviour((9600,), set_up=False))
    script.talk(1, gsa)
    return script


def submitted(script, *commands):
    replies = [script.session.submit(each) for each in commands]
    script.run(0.2)
    return replies


def outcome(reply):
    return reply.result(0).status, [each.id for each in reply.result(0).messages]


@pytest.mark.parametrize("baud", [300, 1200, 9600])
def test_a_frame_is_written_when_the_last_has_left_at_ten_bits_a_byte(baud):
    script = Script.online(Behaviour((baud,), set_up=False, timeout=600))
    for _ in range(3):
        script.session.submit(m.RawMessage(1999, (0,) * 114))
    script.run(until=lambda: len(script.written) == 3)
    assert [len(data) for _, data in script.written] == [240] * 3
    for earlier, later in itertools.pairwise(script.times(1999)):
        assert later - earlier == pytest.approx(2400 / baud + 0.005, abs=0.006)


def test_a_command_that_must_wait_holds_back_those_behind_it():
    script = Script.online()
    submitted(script, MASK, MASK, m.Query(1012))
    script.run(1)
    first, second = script.times(1212)
    assert 1 < second - first < 1.03
    assert 0 < script.times(1012)[0] - second < 0.04


def test_a_limit_is_for_one_kind_and_queries_have_none():
    script = Script.online()
    submitted(script, MASK, command("platform platform=air"), m.Query(1012), m.Query(1012))
    assert len(script.written) == 4


def test_sequence_numbers_are_for_one_kind():
    script = Script.online()
    submitted(script, MASK, command("platform platform=air"), MASK)
    script.run(1)
    assert [data[0] for _, _, data in script.sent(1212) + script.sent(1220)] == [0, 1, 0]


@pytest.mark.parametrize(
    ("line", "number"), [("restart", 1303), ("protocol protocol=nmea", 1331), ("serial port2_baud=4800", 1330)]
)
def test_a_command_that_changes_the_line_asks_for_no_acknowledgement(line, number):
    script = Script.online()
    (reply,) = submitted(script, command(line))
    assert outcome(reply) == ("sent", [])
    assert [flags for _, flags, _ in script.sent(number)] == [0]


def test_a_setting_asks_for_either_answer():
    script = Script.online()
    submitted(script, MASK)
    assert [flags for _, flags, _ in script.sent(1212)] == [REQUEST | ACK | NAK]


def test_what_no_receiver_acknowledges_is_not_waited_for():
    assert outcome(*submitted(Script.online(), m.Stop(1002))) == ("sent", [])
    assert outcome(*submitted(in_nmea(), command("nmea-log sentence=VTG enable=true"))) == ("sent", [])


@pytest.mark.parametrize(("flag", "status"), [(ACK, "acknowledged"), (NAK, "refused")])
def test_an_acknowledgement_settles_only_the_oldest_command_of_its_kind(flag, status):
    script = Script.online()
    other, first, second = submitted(script, m.Log(1007), m.Log(1005), m.Log(1005))
    script.hear(frame(1005, flags=flag))
    assert outcome(first) == (status, [1005])
    assert not other.done() and not second.done()


def test_a_query_waits_for_its_data_through_an_acknowledgement_and_other_messages():
    script = Script.online()
    first, second, setting = submitted(script, m.Query(1011), m.Log(1011, interval=0), MASK)
    script.hear(frame(1011, flags=ACK), position(1))
    assert not first.done() and not second.done()
    script.hear(identity(script.ticks))
    assert outcome(first) == outcome(second) == ("answered", [1011])
    assert not setting.done()


def test_an_answer_of_unknown_layout_is_an_answer_and_a_refusal_is_not():
    script = Script.online()
    unknown, refused = submitted(script, m.Query(1050), m.Query(1055))
    script.hear(frame(1050, bytes(8)), frame(1055, flags=NAK))
    assert outcome(unknown) == ("answered", [1050])
    assert outcome(refused) == ("refused", [1055])


@pytest.mark.parametrize(("satellites", "is_complete"), [(1, False), (31, False), (32, True)])
def test_ephemerides_are_collected_until_all_have_come_or_the_time_is_up(satellites, is_complete):
    script = Script.online()
    (reply,) = submitted(script, m.Query(1041))
    script.hear(frame(1041, bytes(8)) * satellites)
    assert reply.done() == is_complete
    script.talk(3)
    assert outcome(reply) == ("answered", [1041] * satellites)


@pytest.mark.parametrize(
    ("line", "patience", "status"),
    [
        ("user-settings", 3, "unanswered"),
        ("antenna active=true", 3, "sent"),
        ("self-test", 15, "unanswered"),
        ("nmea-self-test", 15, "unanswered"),
    ],
)
def test_patience_counts_from_when_the_command_has_left(line, patience, status):
    script = Script(Behaviour((300,), set_up=False, timeout=600))
    script.talk(1, gsa if "nmea" in line else position)
    reply = script.session.submit(command(line))
    script.run(until=reply.done)
    ((written, data),) = script.written
    assert script.now - written == pytest.approx(len(data) / 30 + patience, abs=0.015)
    assert outcome(reply) == (status, [])


def test_a_self_test_is_answered_by_its_results():
    script = Script.online()
    (reply,) = submitted(script, command("self-test"))
    script.hear(message(1100, 20, {6: ("I", script.ticks)}))
    assert outcome(reply) == ("answered", [1100])


def test_a_command_whose_caller_gave_up_is_not_sent_and_a_late_answer_is_harmless():
    script = Script.online()
    sent, waiting = submitted(script, MASK, MASK)
    assert sent.cancel() and waiting.cancel()
    script.hear(frame(1212, flags=ACK))
    script.talk(2)
    assert len(script.written) == 1


def test_an_outage_ends_every_command():
    script = Script.online()
    sent, waiting = submitted(script, MASK, MASK)
    script.session.closed("unplugged")
    assert outcome(sent) == ("sent", [])
    assert str(waiting.exception(0)) == "gps went offline: unplugged"


def test_a_wrong_command_is_refused_at_once():
    with pytest.raises(CommandError, match="datum must be"):
        Script.online().session.submit(m.SelectDatum(datum=250))


def test_a_hundred_commands_may_wait():
    script = Script.online()
    for _ in range(100):
        script.session.submit(MASK)
    with pytest.raises(CommandError, match="100 commands are already waiting"):
        script.session.submit(MASK)


def test_a_sentence_is_not_sent_to_a_binary_receiver():
    script = Script.online()
    (reply,) = submitted(script, command("rid"))
    assert "send 'protocol protocol=nmea' first" in str(reply.exception(0))
    assert script.written == []


@pytest.mark.parametrize("line", ["protocol protocol=binary", "nmea-protocol"])
def test_either_order_to_speak_binary_is_sent_in_nmea_and_only_if_needed(line):
    script = Script.online()
    assert outcome(*submitted(script, command(line))) == ("acknowledged", [])
    assert script.written == []
    script = in_nmea()
    submitted(script, command(line))
    assert [data for _, data in script.written] == [sentence("PRWIIPRO,,RBIN")]


@pytest.mark.parametrize(
    ("line", "start"),
    [("protocol protocol=binary", b"\xff\x81"), ("nmea-protocol", b"$PRWIIPRO"), ("nmea-self-test", b"$PRWIIBIT")],
)
def test_a_blind_command_ends_the_search_and_goes_as_it_is(line, start):
    script = Script(NO_SET_UP)
    script.session.submit(command(line), blind=True)
    script.run(4)
    ((_, data),) = script.written
    assert data.startswith(start)
    assert (script.baud, script.status.online) == (9600, False)


def test_the_answer_to_a_blind_command_brings_the_receiver_online():
    script = Script(Behaviour((9600,), set_up=False))
    reply = script.session.submit(m.Query(1011), blind=True)
    script.run(0.1)
    script.hear(b"\x80\x00")
    script.hear(identity())
    assert outcome(reply) == ("answered", [1011]) and script.status.online


def test_the_port_changes_its_rate_once_the_order_has_left_and_the_next_command_waits():
    script = Script.online(Behaviour((1200,), set_up=False))
    submitted(script, command("serial port1_baud=19200"), m.Query(1012))
    script.run(3)
    left = script.times(1330)[0] + 40 / 120
    assert script.rates_set[1:] == [(pytest.approx(left + 0.1, abs=0.015), 19200)]
    assert script.times(1012) == [pytest.approx(left + 1.2, abs=0.015)]
    assert script.status.baud == script.session.decoder.line.baud == 19200


@pytest.mark.parametrize(("rates", "line"), [((9600,), "serial port2_baud=4800"), ((), "serial port1_baud=4800")])
def test_a_rate_that_is_not_ours_to_set_is_not_followed(rates, line):
    script = Script.online(Behaviour(rates, set_up=False))
    submitted(script, command(line), m.Query(1012))
    assert script.sent(1012)
    script.talk(2)
    assert script.baud != 4800 and script.status.baud != 4800


def test_an_outage_cancels_a_change_of_rate():
    script = Script.online()
    script.session.submit(command("serial port1_baud=19200"))
    script.run(0.02)
    script.session.closed("unplugged")
    script.session.opened(script.now)
    script.talk(3)
    assert script.baud == script.status.baud == 9600


def test_the_old_protocol_may_trail_a_switch_but_wins_if_it_goes_on():
    script = Script.online()
    submitted(script, command("protocol protocol=nmea"), command("rid"))
    script.talk(1)
    assert (script.status.protocol, len(script.written)) == ("nmea", 1)
    script.run(0.1)
    assert len(script.written) == 2
    script.talk(1)
    assert script.status.protocol == "binary"


def test_a_receiver_that_does_not_obey_the_order_to_speak_binary_is_seen_to_speak_nmea():
    script = in_nmea()
    submitted(script, command("protocol protocol=binary"))
    script.talk(1, gsa)
    assert script.status.protocol == "binary"
    script.run(0.1)
    script.hear(gsa())
    assert script.status.protocol == "nmea"


@pytest.mark.parametrize("heard_meanwhile", [b"", identity()], ids=["silence", "its last words at the old rate"])
def test_the_port_follows_a_rate_that_was_ordered_blind(heard_meanwhile):
    script = Script(NO_SET_UP)
    script.session.submit(command("serial port1_baud=4800"), blind=True)
    script.run(0.05)
    script.hear(heard_meanwhile)
    script.run(3)
    assert (script.baud, script.status.online) == (4800, bool(heard_meanwhile))
