"""A receiver that is online: its silences, its protocol, and what the log tells of it."""

import pytest

from tests.support.bench import NO_SET_UP, Script
from tests.support.frames import frame, identity, message, no_fix, position, sentence
from tests.support.novatel_log import ionutc_log
from zodiac_gateway import CommandError, Fix, RawData, Status
from zodiac_gateway import messages as m
from zodiac_gateway.dialogue.search import RATES
from zodiac_gateway.dialogue.session import STOPPED, Behaviour, Session

GSA = sentence("GPGSA,A,1,,,,,,,,,,,,,,,")
GGA = sentence("GPGGA,120000,4500.0,N,00900.0,E,1,08,0.9,120.0,M,47.0,M,,")


@pytest.mark.parametrize("rates", [RATES, ()])
@pytest.mark.parametrize("timeout", [4, 10, 30])
def test_a_silent_receiver_is_probed_half_way_and_is_offline_after_the_timeout(rates, timeout):
    script = Script(Behaviour(rates, set_up=False, timeout=timeout))
    script.hear(position())
    heard = script.now
    assert script.next(Status).problem == f"nothing heard for {timeout} s"
    assert timeout <= script.now - heard < timeout + 1.1
    assert [at - heard for at in script.times(1011)] == [pytest.approx(timeout / 2 + 0.5, abs=0.6)]
    assert (script.status.online, script.status.protocol) == (False, None)


@pytest.mark.parametrize("heard", [bytes(9), frame(1011, flags=0x0800), sentence("PRWIILOG,RID,A,T,0,0")])
def test_noise_and_echoes_do_not_keep_a_receiver_online(heard):
    script = Script.online()
    script.talk(11, lambda second: heard)
    assert script.status.problem == "nothing readable for 10 s"


@pytest.mark.parametrize(
    ("rates", "says", "timeout", "pause"),
    [
        ((), position(), 60, 5),
        ((), position(), 6, 3),
        ((), position(), 2, 1),
        ((), GSA, 60, 1),
        (RATES, position(), 60, 1),
    ],
)
def test_only_a_binary_receiver_on_the_network_is_looked_at_less_than_each_second(rates, says, timeout, pause):
    script = Script(Behaviour(rates, set_up=False, timeout=timeout))
    script.hear(says)
    assert script.session.poll(script.now) == script.now + pause


def test_an_unfinished_nmea_second_is_published_after_a_pause():
    script = Script(NO_SET_UP)
    script.hear(GGA)
    script.run(1.1)
    assert not script.all(Fix)
    script.run(1.2)
    assert [fix.latitude for fix in script.all(Fix)] == [45]


def test_what_was_waiting_is_published_before_the_receiver_is_said_to_be_offline():
    script = Script(NO_SET_UP)
    script.hear(GGA)
    script.session.closed("unplugged")
    assert script.all(Fix) and script.events[-1] == script.status
    assert (script.status.problem, script.session.search) == ("unplugged", None)


def test_the_decoder_is_told_how_long_the_line_was_silent(monkeypatch):
    script, silences = Script(NO_SET_UP), []
    script.hear(GSA)
    monkeypatch.setattr(script.session.decoder, "note_silence", silences.append)
    for data in (GSA, 10 * GSA):
        script.run(0.5)
        script.hear(data)
    assert silences == pytest.approx([0.5 - len(GSA) / 960, 0.5 - 82 / 960])


def test_nmea_counts_only_once_binary_has_been_absent_for_three_seconds():
    script = Script(NO_SET_UP)
    script.talk(5, lambda second: position(second) + GSA)
    script.talk(2, lambda second: GSA)
    assert [status.protocol for status in script.all(Status)] == ["binary"]
    script.talk(2, lambda second: GSA)
    assert script.status.protocol == "nmea"
    script.hear(position(9))
    assert script.status.protocol == "binary"


def test_after_an_ordered_switch_earlier_binary_has_no_precedence():
    script = Script.online()
    script.session.submit(m.SetProtocol(protocol="nmea"))
    script.session.submit(m.SetProtocol(protocol="binary"))
    script.run(2.6)
    script.hear(GSA)
    assert script.all(Status)[-2].protocol == "binary" and script.status.protocol == "nmea"


def test_a_novatel_that_also_speaks_nmea_may_be_silent_until_zodiac_binary_is_heard():
    script = Script(NO_SET_UP)
    script.hear(GSA, ionutc_log(), GSA)
    script.run(60)
    assert (script.status.online, script.status.protocol, script.written) == (True, "nmea", [])
    assert script.now - script.session.last_heard < 1.1
    script.talk(1)
    script.run(11)
    assert not script.status.online and script.sent(1011)


@pytest.mark.parametrize("wanted", [False, True])
def test_the_bytes_themselves_are_published_only_on_demand(wanted):
    script = Script()
    script.session.decoder.demand.raw = wanted
    script.hear(b"noise")
    assert [each.data for each in script.all(RawData)] == ([b"noise"] if wanted else [])


def test_a_link_may_sleep_through_the_rest_of_a_frame_once_the_receiver_is_online():
    script = Script(NO_SET_UP)
    assert script.session.lacking() == (1, True)
    script.hear(position())
    assert script.session.lacking() == (10, False)
    script.hear(position(1)[:30])
    assert script.session.lacking() == (80, True)
    script = Script(NO_SET_UP)
    script.hear(GSA)
    assert script.session.lacking() == (10, True)


def test_a_user_datum_of_the_configuration_or_the_start_up_is_known_from_the_first_fix():
    datum = m.DefineDatum(datum=301, semi_major_axis=6378137, inverse_flattening=298.257223563, dx=0, dy=0, dz=100)
    for behaviour in (Behaviour(RATES, user_datums=(datum,)), Behaviour(RATES, startup=(datum,))):
        script = Script(behaviour)
        script.hear(position(latitude=0, words={39: 301}))
        assert script.all(Fix)[0].latitude == pytest.approx(100 / 110_574, rel=0.001)


def told(caplog, level):
    return [record.message.removeprefix("gps: ") for record in caplog.records if record.levelname == level]


@pytest.mark.parametrize(
    ("rates", "listening", "online"),
    [
        (RATES, " at 9600 baud, and then at the other rates", " at 9600 baud"),
        ((4800,), " at 4800 baud", " at 4800 baud"),
        ((), "", ""),
    ],
)
def test_the_log_says_once_where_it_listens_and_each_time_what_it_found(rates, listening, online, caplog):
    caplog.set_level("INFO")
    script = Script(Behaviour(rates))
    script.hear(GSA)
    script.session.closed("unplugged")
    script.session.closed("unplugged")
    script.session.opened(script.now)
    script.hear(b"#BESTPOSA,COM1,0,78.0,FINESTEERING")
    script.session.closed(STOPPED)
    assert told(caplog, "INFO") == [
        f"listening to bench{listening}",
        f"online: nmea{online}",
        f"online: NovAtel logs{online}",
    ]
    assert told(caplog, "WARNING") == ["offline: unplugged"]


def test_the_log_tells_of_each_change_of_the_fix_and_how_long_it_took(caplog):
    caplog.set_level("INFO")
    script = Script(NO_SET_UP)
    script.talk(4, no_fix)
    script.talk(3)
    script.talk(2, no_fix)
    script.talk(2)
    script.session.closed("unplugged")
    script.run(7)
    script.session.opened(script.now)
    script.talk(2)
    assert [text for text in told(caplog, "INFO") if "fix" in text] == [
        "no fix yet; it needs open sky, and a cold start takes a few minutes",
        "first fix: 3D from 8 satellites, after 4 s",
        "lost the fix",
        "fix again: 3D from 8 satellites, after 2 s",
        "fix again: 3D from 8 satellites, after 0 s",
    ]


def test_a_fix_without_a_count_of_satellites_is_told_without_one(caplog):
    caplog.set_level("INFO")
    script = Script(NO_SET_UP)
    script.hear(sentence("GPRMC,120000,A,4500.0,N,00900.0,E,0,0,101226,,"))
    script.hear(sentence("GPRMC,120001,A,4500.0,N,00900.0,E,0,0,101226,,"))
    assert "first fix: 2D, after 0 s" in caplog.text


def test_each_quarter_of_an_hour_without_a_fix_is_warned_of_once(caplog):
    script = Script(NO_SET_UP)
    for spell in (0, 1):
        script.talk(1, no_fix)
        script.steps += 890 * 100
        script.talk(5, no_fix)
        assert caplog.text.count("no fix for 15 minutes") == spell
        script.talk(10, no_fix)
        assert caplog.text.count("no fix for 15 minutes") == spell + 1
        script.talk(1)


def test_the_log_names_the_model_when_the_firmware_is_news(caplog):
    caplog.set_level("INFO")
    script = Script.online()
    script.hear(identity(), identity(), message(1055, 26, {}), identity(version=b"02.30"))
    assert [text for text in told(caplog, "INFO") if "model" in text] == [
        "model jupiter, with firmware 01.80 of 12/08/98",
        "model jupiter-t, with firmware 02.30 of 12/08/98",
    ]


def test_the_verbose_log_has_every_message_in_each_direction(caplog):
    caplog.set_level("DEBUG")
    script = Script(NO_SET_UP)
    script.run(2.6)
    script.hear(b"ASTRAL\r\n")
    script.talk(2)
    script.session.submit(m.Query(1012))
    script.run(0.1)
    assert told(caplog, "DEBUG") == [
        "> a probe in each protocol",
        "> trying 4800 baud",
        "> what wakes the tripmate",
        "< 1000 geodetic-position",
        "< 1000 geodetic-position",
        "> 1012 query",
    ]


def test_the_log_tells_of_each_restart(caplog):
    caplog.set_level("INFO")
    script = Script.online()
    script.hear(identity(), identity())
    assert told(caplog, "INFO").count("the receiver has started") == 2


def test_a_caller_is_not_said_to_be_listened_to(caplog):
    caplog.set_level("INFO")
    script = Script()
    caplog.clear()
    Session(Status("van", online=False, source="dial-in", live=True), Behaviour(), script, print).opened(0)
    assert caplog.messages == []


def test_bytes_that_come_before_the_link_is_reported_open_give_fixes_but_no_receiver():
    script = Script(NO_SET_UP)
    script.session.closed("unplugged")
    script.hear(b"EARTHA\r\n", position())
    assert (len(script.all(Fix)), script.status.online, script.written) == (1, False, [])
    with pytest.raises(CommandError, match="gps is offline: unplugged"):
        script.session.submit(m.Query(1011), blind=True)
