"""What the gateway asks a receiver for of its own accord."""

import pytest

from tests.support.bench import Bench, Script
from tests.support.frames import PAGE_18, frame, identity, ionutc_page, message, no_fix, position, sentence
from zodiac_gateway import Fix
from zodiac_gateway import messages as m
from zodiac_gateway.dialogue.session import Behaviour
from zodiac_gateway.protocol.commands import parse_command_line as command

NAK = 0x0100
ACK = 0x0200
CONNECT = 0x4000
DISCONNECT = 0x8000


def set_up(baud=9600, **behaviour):
    return Script.online(Behaviour((baud,), **behaviour))


def old_firmware(**options):
    script = set_up(**options)
    script.hear(frame(1042, flags=NAK))
    script.talk(2)
    return script


def subframes(script):
    return [{CONNECT: "on", DISCONNECT: "off"}[flags & 0xC000] for _, flags, _ in script.sent(1102)]


def page(script):
    script.hear(ionutc_page(PAGE_18))


def test_a_binary_receiver_is_asked_for_the_routine_and_then_given_the_start_up_commands():
    script = set_up(startup=(command("platform platform=air"),))
    script.talk(20)
    asked = [int.from_bytes(data[2:4], "little") for _, data in script.written]
    assert asked[:10] == [1011, 1000, 1002, 1003, 1003, 1108, 1150, 1055, 1042, 1220]
    assert len(script.sent(1220)) == 1 and not script.sent(1005) and not script.sent(1056)


def test_an_nmea_receiver_is_asked_for_nothing_binary_until_it_speaks_binary():
    script = Script()
    gga = "GPGGA,1200{:02d},4500.0,N,00900.0,E,2,08,0.9,120.0,M,47.0,M,3,0268"
    script.talk(5, lambda second: sentence(gga.format(second)))
    script.session.want_ephemerides(script.now)
    assert script.all(Fix)[-1].dgps
    assert [data[:13] for _, data in script.written] == [b"$PRWIILOG,RID"]
    script.talk(1, lambda second: position(second, words={11: 4}))
    assert len(script.sent(1108)) == len(script.sent(1005)) == 1


def test_an_order_to_speak_binary_is_followed_by_the_routine():
    script = Script()
    script.hear(sentence("GPGSA,A,1,,,,,,,,,,,,,,,"))
    script.session.submit(command("protocol protocol=binary"))
    script.run(2)
    assert len(script.sent(1108)) == 1


@pytest.mark.parametrize(
    ("says", "number"),
    [
        (lambda second: position(second, words={11: 4}), 1005),
        (lambda second: message(1055, 26, {6: ("I", 1000 + 100 * second)}), 1056),
    ],
    ids=["a DGPS fix", "a timing receiver"],
)
def test_a_status_is_asked_for_once_it_is_of_use_and_again_after_a_restart(says, number):
    script = set_up()
    script.talk(3, says)
    assert len(script.sent(number)) == 1
    script.hear(identity(0))
    script.talk(3, says)
    assert len(script.sent(number)) == 2


def test_requests_that_still_wait_are_not_queued_again():
    script = Script()
    script.hear(identity())
    script.hear(identity())
    script.run(2)
    assert len(script.sent(1108)) == 1


def test_ionutc_is_asked_for_each_minute_until_a_page_has_come_and_then_each_half_hour():
    script = set_up()
    script.hear(ionutc_page(bytes(24)))
    script.talk(58)
    assert len(script.sent(1042)) == 1
    page(script)
    script.talk(3)
    assert len(script.sent(1042)) == 2
    page(script)
    script.skip(1790)
    assert len(script.sent(1042)) == 2
    script.skip(10)
    assert len(script.sent(1042)) == 3


def test_firmware_that_refuses_1042_is_soon_asked_only_each_half_hour():
    script = old_firmware()
    script.skip(60)
    script.skip(1700)
    assert len(script.sent(1042)) == 2


def test_old_firmware_sends_subframes_until_a_page_has_come_and_again_after_a_day():
    bench = Bench(firmware="1.80")
    bench.run(5)
    assert subframes(bench) == ["on"]
    bench.session.receive(ionutc_page(PAGE_18), bench.now)
    bench.run(3)
    for hours, expected in ((23, ["on", "off"]), (2, ["on", "off", "on"])):
        bench.steps += hours * 360_000
        bench.session.last_heard = bench.now
        bench.run(3)
        assert subframes(bench) == expected


def test_subframes_stop_when_1042_is_answered_after_all():
    script = old_firmware()
    script.skip(60)
    script.hear(ionutc_page(bytes(24)))
    script.talk(2)
    assert subframes(script) == ["on", "off"]


def test_subframes_are_asked_for_again_after_a_restart():
    script = old_firmware()
    script.hear(identity(0))
    script.talk(2)
    assert subframes(script) == ["on", "on"]


def test_a_question_that_an_outage_swallowed_says_nothing_of_the_firmware(caplog):
    script = Script()
    script.hear(position())
    script.session.closed("unplugged")
    script.session.opened(script.now)
    script.talk(2)
    assert subframes(script) == [] and "Traceback" not in caplog.text


@pytest.mark.parametrize("options", [{"subframes": False}, {"set_up": False}, {"read_only": True}])
def test_subframes_can_be_turned_off_and_then_no_room_is_missed(options, caplog):
    assert subframes(old_firmware(baud=4800, **options)) == []
    assert "no room" not in caplog.text


def test_subframes_need_room_on_the_line(caplog):
    """1000, 1002, 1108 and a fifth of 1003 take 272 bytes a second, and 1102 takes 506: 90% of 8,650 baud."""
    assert subframes(old_firmware(baud=8700)) == ["on"]
    assert "no room" not in caplog.text
    assert subframes(old_firmware(baud=8600)) == []
    assert caplog.text.count("needs message 1102, and 8600 baud has no room") == 1


def test_subframes_are_stopped_even_on_a_line_that_has_filled_up():
    script = old_firmware()
    script.session.submit(m.Log(1007))
    script.talk(1)
    page(script)
    script.talk(2)
    assert subframes(script) == ["on", "off"]


@pytest.mark.parametrize("baud", [4800, 9600])
def test_subframes_that_the_user_logs_are_left_to_the_user(baud, caplog):
    script = old_firmware(baud=baud, startup=(m.Log(1102), m.Stop(1003)))
    page(script)
    script.talk(2)
    assert subframes(script) == ["on"]
    assert "no room" not in caplog.text


def test_once_the_user_stops_subframes_the_gateway_may_start_them():
    assert subframes(old_firmware(startup=(m.Log(1102), m.Stop(1102)))) == ["on", "off", "on"]


def want_ephemerides(script, seconds):
    for _ in range(seconds):
        script.session.want_ephemerides(script.now)
        script.talk(1)


def test_ephemerides_are_asked_for_once_a_minute_and_only_with_a_fix():
    script = set_up()
    page(script)
    script.talk(1, no_fix)
    script.session.want_ephemerides(script.now)
    script.talk(1)
    assert not script.sent(1041)
    want_ephemerides(script, 1)
    script.hear(frame(1041, bytes(8)))
    want_ephemerides(script, 61)
    first, second = script.times(1041)
    assert 59.9 < second - first < 61.1
    assert subframes(script) == []


@pytest.mark.parametrize("lacking", [1041, 1042])
def test_old_firmware_gives_ephemerides_in_45_s_of_subframes_each_ten_minutes(lacking):
    script = set_up()
    if lacking == 1042:
        script.hear(frame(1042, flags=NAK))
    page(script)
    if lacking == 1041:
        want_ephemerides(script, 1)
        script.hear(frame(1041, flags=NAK))
        script.skip(60)
        page(script)
    want_ephemerides(script, 50)
    started, stopped = script.times(1102)
    assert stopped - started == pytest.approx(45, abs=1.1)
    for pause, expected in ((540, ["on", "off"]), (10, ["on", "off", "on"])):
        script.skip(pause)
        want_ephemerides(script, 2)
        assert subframes(script) == expected


@pytest.mark.parametrize(
    ("lines", "needed"),
    [
        (["log message=1007"], 110 + 102 + 308),
        (["log message=1007 interval=2"], None),
        (["log message=1102 interval=2", "log message=1108"], 110 + 102 + 253 + 40),
        (["log message=1007 trigger=update"], None),
        (["log message=1007 interval=0"], None),
        (["log message=1050"], None),
        (["stop message=1002", "log message=1007"], None),
        (["stop message=1002", "log message=1102"], 110 + 506),
        (["stop message=all", "log message=1102"], 506),
    ],
)
def test_a_warning_gives_the_bytes_that_do_not_fit_in_4800_baud(lines, needed, caplog):
    script = set_up(baud=4800, set_up=False)
    for line in lines:
        script.session.submit(command(line))
    script.run(1)
    warning = f"gps: the requested messages need {needed} bytes a second, but 4800 baud carries 480"
    assert [text.partition(";")[0] for text in caplog.messages if "bytes a second" in text] == (
        [warning] if needed else []
    )


def test_a_slower_rate_is_checked_against_what_is_logged(caplog):
    script = set_up(set_up=False)
    script.session.submit(command("serial port1_baud=1200"))
    script.run(0.02)
    assert "need 212 bytes a second, but 1200 baud carries 120" in caplog.text


def test_a_start_up_command_that_fails_is_warned_of(caplog):
    lines = ("antenna active=true", "platform platform=air", "nmea-log sentence=VTG enable=true")
    script = set_up(startup=tuple(map(command, lines)))
    script.hear(frame(1218, flags=ACK), frame(1220, flags=NAK))
    not_sent, refused = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert "a start-up command was not sent: nmea-log needs nmea" in not_sent
    assert refused == "gps: the receiver refused start-up command 1220"


def test_subframes_that_the_user_stops_while_a_page_is_awaited_stay_stopped():
    script = old_firmware(startup=(m.Log(1102),))
    script.session.submit(m.Stop(1102))
    script.talk(3)
    assert subframes(script) == ["on", "off"]


def test_an_overloaded_line_is_warned_of_once_and_not_at_each_request(caplog):
    set_up(baud=1200).run(5)
    assert caplog.text.count("the requested messages need") == 1
