"""The conversation with a receiver, against the simulator on a made-up clock."""

import itertools
from datetime import UTC, datetime

import pytest

from tests.support.bench import Bench
from tests.support.frames import identity
from zodiac_gateway import Almanac, CommandError, Ephemeris, Fix, IonUtc, Sky, Status, Timing
from zodiac_gateway import messages as m
from zodiac_gateway.dialogue.search import RATES
from zodiac_gateway.dialogue.session import Behaviour
from zodiac_gateway.protocol.binary.base import DECLARED
from zodiac_gateway.protocol.commands import parse_command_line as command
from zodiac_gateway.simulator.receiver import MODELS


def has_fix(fix):
    return fix.mode == 3


def running(behaviour=None, **receiver):
    bench = Bench(behaviour, **receiver)
    bench.next(Fix, has_fix)
    bench.run(4)
    return bench


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("protocol", ["binary", "nmea"])
@pytest.mark.parametrize("baud", [None, 2400, 19200, 115200])
def test_from_power_on_to_a_correctly_dated_fix(model, protocol, baud):
    bench = Bench(model=model, protocol=protocol, baud=baud)
    assert bench.next(Fix, has_fix).time == datetime.fromtimestamp(bench.receiver.state.second, UTC)
    bench.run(2)
    status = bench.session.status
    assert (status.online, status.protocol, status.baud, status.software_version) == (
        True,
        protocol,
        bench.receiver.baud,
        "02.30",
    )


@pytest.mark.parametrize("model", MODELS)
def test_a_power_cycle_is_answered_and_set_up_again(model):
    bench = running(Behaviour(RATES, startup=(command("platform platform=air"),)), model=model, protocol="binary")
    assert len(bench.sent(1220)) == 1
    restarts = bench.session.status.restarts
    bench.receiver.power_on()
    bench.run(5)
    assert bench.next(Timing, lambda timing: timing.pulse_valid)
    assert len(bench.sent(1220)) == 2 and bench.session.status.restarts == restarts + 1
    assert bench.session.status.model == (None if model == "jupiter" else model)


def test_the_routine_requests_bring_angles_time_and_ionutc():
    bench = running()
    bench.run(125)
    assert bench.all(Sky)[-1].hdop and bench.all(Timing)[-1].pulse_valid
    assert {each.record for each in bench.all(IonUtc)} == {"gps", "qzss"}
    asked = len(bench.sent(1042))
    bench.run(1850)
    assert len(bench.sent(1042)) == asked + 1 and bench.session.status.restarts == 1


def test_a_requested_identity_is_no_restart_and_an_unrequested_one_is():
    bench = running()
    assert bench.ask(m.Query(1011)).status == "answered"
    assert len(bench.sent(1108)) == 1
    bench.session.receive(identity(ticks=10**6), bench.now)
    bench.run(1)
    assert len(bench.sent(1108)) == 2


@pytest.mark.parametrize("model", MODELS)
def test_a_read_only_source_is_never_written_to(model):
    bench = Bench(Behaviour(RATES, read_only=True), model=model)
    bench.run(40)
    assert bench.written == []
    with pytest.raises(CommandError, match="read-only"):
        bench.session.submit(m.Query(1011))


def test_silence_is_shown_as_offline_and_the_receiver_is_found_again_at_another_rate():
    bench = running()
    bench.powered = False
    assert "nothing heard" in bench.next(Status).problem
    with pytest.raises(CommandError, match="offline"):
        bench.session.submit(m.Query(1011))
    bench.run(100)
    bench.receiver.baud, bench.powered = 38400, True
    assert bench.next(Status, lambda status: status.online).baud == 38400


def test_a_receiver_that_was_told_to_keep_quiet_stays_online():
    bench = running()
    bench.ask(command("stop message=all"))
    bench.run(1)
    fixes = len(bench.all(Fix))
    bench.run(60)
    assert bench.session.status.online and len(bench.all(Fix)) == fixes


def test_changes_of_rate_and_protocol_are_followed_without_going_offline():
    bench = running()
    bench.events.clear()
    for line, protocol, baud in (
        ("serial port1_baud=19200", "binary", 19200),
        ("protocol protocol=nmea", "nmea", 19200),
        ("protocol protocol=binary", "binary", 19200),
    ):
        bench.ask(command(line))
        bench.run(4)
        assert (bench.session.status.protocol, bench.receiver.protocol, bench.baud) == (protocol, protocol, baud)
    assert all(status.online for status in bench.all(Status))
    seconds = [fix.time.timestamp() for fix in bench.all(Fix)]
    assert {later - earlier for earlier, later in itertools.pairwise(seconds)} <= {1, 2}


def test_a_command_in_the_other_protocol_names_the_remedy():
    with pytest.raises(CommandError, match="protocol protocol=binary"):
        running(protocol="nmea").ask(command("elevation-mask angle=5"))


def test_nmea_commands():
    bench = running(protocol="nmea")
    assert bench.ask(command("rid")).messages[0].software_version == "02.30"
    bench.ask(command("nmea-log sentence=VTG enable=true"))
    assert bench.next(m.Vtg).speed == pytest.approx(13.9, abs=0.01)
    assert bench.ask(command("nmea-self-test")).messages[0].rom_failure == 0


def test_settings_are_acknowledged_and_read_back():
    bench = running()
    for line in (
        "elevation-mask angle=15",
        "platform platform=land",
        "dgps timeout=60",
        "antenna active=false",
        "candidates satellites=2,5,7,9",
    ):
        assert bench.ask(command(line)).status == "acknowledged"
    settings = bench.ask(command("user-settings")).messages[0]
    assert settings.elevation_mask == pytest.approx(15, abs=0.03)
    assert (settings.platform, settings.dgps_timeout, settings.active_antenna, settings.candidates) == (
        "land",
        60,
        False,
        (2, 5, 7, 9),
    )


@pytest.mark.parametrize("number", [number for number in sorted(DECLARED) if number < 1180])
def test_the_simulator_answers_each_query_in_the_declared_layout(number):
    assert type(running(model="jupiter-t").ask(m.Query(number)).messages[0]) is DECLARED[number]


def test_broadcast_data_is_decoded_with_true_weeks():
    bench = running()
    bench.ask(m.Query(1040))
    assert len(bench.ask(m.Query(1041)).messages) == len(bench.all(Ephemeris)) > 4
    assert len(bench.all(Almanac)) == 32
    assert abs(bench.all(Almanac)[0].week - (bench.first_second - 315_964_800) // 604_800) <= 1


def test_a_refusal_and_a_missing_answer_are_told_apart():
    bench = running()
    assert bench.ask(command("timing mode=hold-here")).status == "refused"
    bench.powered = False
    assert bench.ask(m.Query(1012)).status == "unanswered"
    assert bench.ask(command("antenna active=true")).status == "sent"


@pytest.mark.parametrize(
    ("line", "number", "gap"), [("elevation-mask angle=5", 1212, 1), ("restart", 1303, 5), ("self-test", 1300, 10)]
)
def test_rate_limits_hold_and_sequence_numbers_advance(line, number, gap):
    bench = running()
    for _ in range(3):
        bench.session.submit(command(line))
    bench.run(until=lambda: len(bench.sent(number)) == 3)
    sent = bench.sent(number)
    assert all(gap <= later[0] - earlier[0] < gap + 0.5 for earlier, later in itertools.pairwise(sent))
    assert [data[0] for _, _, data in sent] == [0, 1, 2]


def test_the_command_queue_is_bounded():
    bench = running()
    with pytest.raises(CommandError, match="already waiting"):
        for _ in range(200):
            bench.session.submit(command("restart"))
    assert bench.session.decoder.counts["commands_dropped"] == 1


def test_requests_that_exceed_the_line_are_warned_of(caplog):
    bench = running()
    bench.ask(command("log message=1102"))
    assert "bytes a second" not in caplog.text
    bench.ask(command("log message=1007"))
    assert "9600 baud carries 960" in caplog.text


@pytest.mark.parametrize(
    "commands",
    [
        ["datum datum=131"],
        [
            "user-datum datum=302 semi_major_axis=6378388 inverse_flattening=297 dx=-87 dy=-98 dz=-121",
            "datum datum=302",
        ],
    ],
)
def test_records_stay_wgs84_when_the_datum_is_changed(commands):
    bench = running(model="jupiter-t")
    before = bench.next(Fix)
    for line in commands:
        bench.ask(command(line))
    assert abs(bench.next(m.GeodeticPosition).latitude - before.latitude) > 1e-4
    after = bench.next(Fix)
    assert (after.latitude, after.longitude) == pytest.approx((before.latitude, before.longitude), abs=1e-6)
    assert (after.altitude_hae, after.altitude_msl) == pytest.approx(
        (before.altitude_hae, before.altitude_msl), abs=0.05
    )


def test_a_survey_runs_to_its_end_and_traim_alarms_on_one_satellite():
    bench = running(model="jupiter-t")
    bench.ask(command("timing mode=survey-hours survey_hours=1"))
    progress = bench.next(Timing, lambda timing: (timing.survey_target or 10**6) < 4000)
    assert (progress.mode, progress.traim_alarm) == ("survey", False)
    bench.receiver.state.surveyed = progress.survey_target - 3
    assert bench.next(Timing, lambda timing: timing.mode == "hold").pulse_valid
    bench.ask(m.SetCandidates(satellites=(bench.receiver.state.used[0].prn,)))
    assert bench.next(Timing, lambda timing: timing.traim_causes).traim_causes == ("unavailable",)


def test_a_jupiter_t_is_brought_back_after_a_restart_command():
    bench = running(model="jupiter-t", time_to_fix=6)
    bench.ask(command("restart"))
    bench.next(Fix, lambda fix: fix.mode == 1)
    assert bench.next(Timing, lambda timing: timing.clock_offset is not None).mode == "survey"
