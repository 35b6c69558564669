import json

from tests.support.frames import position
from zodiac_gateway.simulator.rtcm import Beacon


def test_the_help_lists_every_command(command):
    listed = [row.split()[0] for row in command("--help").stdout.partition("Commands:\n")[2].splitlines()]
    assert listed[:4] == ["run", "scan", "examine", "decode"] and len(listed) == 12
    assert "No such command" in command("options", status=2).stderr


def test_check_says_what_would_run(command, tmp_path):
    (file := tmp_path / "gateway.toml").write_text("")
    assert "no receiver: 'run' will need a SOURCE\n  plugins: gpsd\n" in command("check", file).stdout
    file.write_text("[dial_in]\nlisten = 4001")
    assert "receivers dial in on" in command("check", "-c", file).stdout
    assert "name the configuration file" in command("check", status=2).stderr


def test_each_command_names_a_plugin_that_does_not_load(command, plugin, tmp_path):
    broken = plugin("broken", "1 / 0")
    (file := tmp_path / "gateway.toml").write_text("")
    assert "plugin broken does not load" in command("check", file, *broken, status=2).stderr
    assert "FAILED" in command("plugins", *broken).stdout
    result = command("schema", "sky", *broken)
    assert "plugin broken was not loaded" in result.stderr and json.loads(result.stdout)["title"] == "Sky"


def test_transcode_says_what_is_wrong_with_its_input(command):
    rtcm2 = b"".join(map(Beacon().message, range(200)))
    assert "is RTCM 2 already" in command("transcode", "-", stdin=rtcm2, status=1).stderr
    assert "holds no RTCM 3" in command("transcode", "-", stdin=position(), status=1).stderr
