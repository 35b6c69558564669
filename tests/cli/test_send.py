import json

import pytest

from tests.support.frames import message
from zodiac_gateway.protocol.commands import COMMANDS


def test_a_setting_is_sent_and_read_back(cli, simulate):
    source = simulate("--model", "earthmate")
    assert "acknowledged" in cli("send", source, "elevation-mask", "angle=15").stderr
    assert json.loads(cli("send", source, "1012").stdout)["elevation_mask"] == pytest.approx(15, abs=0.03)
    assert "timing: the receiver refused" in cli("send", source, "timing", status=1).stderr


def test_the_receiver_is_found_again_after_changes_of_protocol_and_rate(cli, simulate):
    source = simulate()
    cli("send", source, "serial", "port1_baud=4800")
    cli("send", source, "protocol", "protocol=nmea")
    assert json.loads(cli("send", source, "RID", "--baud", 4800).stdout)["channels"] == "12"


def test_over_tcp(cli, simulate, port):
    assert json.loads(cli("send", simulate("--tcp", port), "receiver-id").stdout)["software_version"] == "02.30"


def test_a_wrong_value_is_refused_before_anything_is_sent(cli, line):
    assert "angle must be -90 to 90 deg" in cli("send", line.path, "elevation-mask", "angle=100", status=2).stderr
    assert "confirm" in cli("send", line.path, "restart", "erase_eeprom=true", status=2).stderr
    cli("send", line.path, "restart", "erase_eeprom=true", "--confirm", "--wait", 0)
    assert line.until(lambda: line.data) == message(1303, 8, {7: 2})


def test_a_silent_port_is_explained(cli, line):
    assert "no receiver answered" in cli("send", line.path, "1012", "--wait", 0.1, status=1).stderr


def test_a_port_that_a_gateway_holds_is_explained(cli, run, line, port):
    line.opened_by(run(line.path, "--gpsd", port))
    assert "is in use" in cli("send", line.path, "1012", status=1).stderr


def test_the_help_lists_every_command_with_its_fields(cli):
    text = cli("send", "--help").stdout
    assert all(f"  {name}" in text for name in COMMANDS) and "angle=-90 to 90 deg [required]" in text
