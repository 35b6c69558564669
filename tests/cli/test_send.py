import json

import pytest

from tests.support.frames import message
from zodiac_gateway.protocol.commands import COMMANDS


def test_a_setting_is_sent_and_read_back(command, machine):
    source = machine.simulate(model="earthmate")
    assert "acknowledged" in command("send", source, "elevation-mask", "angle=15").stderr
    assert json.loads(command("send", source, "1012").stdout)["elevation_mask"] == pytest.approx(15, abs=0.03)
    assert "timing: the receiver refused" in command("send", source, "timing", status=1).stderr


def test_the_receiver_is_found_again_after_changes_of_protocol_and_rate(command, machine):
    source = machine.simulate()
    command("send", source, "serial", "port1_baud=4800")
    command("send", source, "protocol", "protocol=nmea")
    assert json.loads(command("send", source, "RID", "--baud", 4800).stdout)["channels"] == "12"


def test_over_tcp(command, machine):
    assert json.loads(command("send", machine.simulate(tcp=True), "receiver-id").stdout)["software_version"] == "02.30"


def test_a_query_that_gets_no_answer_fails(command, machine):
    assert "did not answer" in command("send", machine.simulate(faults=["deaf"]), "1012", status=1).stderr


def test_a_wrong_value_is_refused_before_anything_is_sent(command, line):
    assert "angle must be -90 to 90 deg" in command("send", line.path, "elevation-mask", "angle=100", status=2).stderr
    assert "confirm" in command("send", line.path, "restart", "erase_eeprom=true", status=2).stderr
    command("send", line.path, "restart", "erase_eeprom=true", "--confirm", "--wait", 0)
    assert line.until(lambda: line.data) == message(1303, 8, {7: 2})


def test_it_stays_until_the_next_restart_is_allowed(command, machine, line):
    command("send", line.path, "restart", "--wait", 0)
    assert machine.elapsed >= 5  # On the made-up clock. The vendor allows one restart in 5 s.


def test_a_dry_run_prints_the_words(command):
    words = command("send", "/dev/none", "protocol", "protocol=nmea", "--dry-run").stdout.split()
    assert words[:3] == ["FF81", "3305", "0300"] and words[5:] == ["0000", "0000", "0100", "FFFF"]


def test_a_silent_port_is_explained(command, line):
    complaint = command("send", line.path, "1012", status=1).stderr
    assert "no receiver answered" in complaint and "send blind with --wait 0" in complaint


def test_a_port_that_a_gateway_holds_is_explained(command, run, line, port):
    line.opened_by(run(line.path, "--gpsd", port))
    assert "is in use" in command("send", line.path, "1012", status=1).stderr


def test_the_help_lists_every_command_with_its_fields(command):
    text = command("send", "--help").stdout
    assert all(f"  {name}" in text for name in COMMANDS) and "angle=-90 to 90 deg [required]" in text
    assert "[optional]" in text and "[default false]" in text
