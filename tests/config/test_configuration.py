import re

import pytest

from tests.support.world import ROOT
from zodiac_gateway import ConfigError
from zodiac_gateway.cli.options import set_receivers
from zodiac_gateway.config.file import build_config, read_table
from zodiac_gateway.host.loading import discover, select

CLEAN = '# Zürich\nid = "box"\n[receivers.roof]\nsource = "/dev/ttyUSB7"\nstartup = ["elevation-mask angle=10"]\n'


def check(path):
    config = build_config(read_table(path), path.parent)
    for source in select(config, discover(config.plugin_files)):
        source.load().read_settings(config.plugins.get(source.name, {}), config.folder)
    return config


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("state_directory = 'x'", "unknown key 'state_directory'; did you mean 'state_dir'?"),
        ("[receivers.a]\nsource = 'COM1'\nreadonly = true", "'receivers.a.readonly'; did you mean 'read_only'?"),
        ("[receivers.a]\nbaud = 4800", "receivers.a.source is missing"),
        ("[receivers.a]\nsource = 'COM1'\nbaud = 'fast'", "receivers.a.baud: Expected `int`, got `str`"),
        ("[receivers.'a/#']\nsource = 'COM1'", "cannot be a name"),
        ("[receivers.a]\nsource = 'gone.log'", "there is no file"),
        ("[receivers.a]\nsource = 'socket://host'", "needs a valid HOST:PORT"),
        (
            "[receivers.a]\nsource = 'COM1'\nstartup = ['elevation-mask angle=99']",
            "receivers.a: elevation-mask: angle must be",
        ),
        ("[receivers.a]\nsource = 'COM1'\nstartup = ['restart']", "restart the receiver for ever"),
        ("[dial_in]\nlisten = 1\nallow = ['10.0.0.300']", "dial_in: '10.0.0.300'"),
        ("[plugins.mqqt]", "did you mean 'mqtt'?"),
        ("[plugins.mqtt]\nprefx = 'a'", "'plugins.mqtt.prefx'; did you mean 'prefix'?"),
        ("[plugins.mqtt]\nprefix = 'a/#'", "without + or #"),
        ("[plugins.mqtt]\nversion = '4'", "choose from"),
        ("[plugins.mqtt]\nurl = 'mqtt://me:s3cr3t/x@host'", "%-escapes"),
        ("[plugins.mqtt]\nurl = 'me:s3cr3t@host'", "must start with mqtt:// or mqtts://"),
        ("[plugins.mqtt]\npassword_env = 'NO_SUCH_VARIABLE'", "is not set"),
        ("[plugins.mqtt]\ncommands = ['restrat']", "did you mean 'restart'?"),
        (
            "[plugins.mqtt.owntracks.report]\nintervall = 5",
            "'plugins.mqtt.owntracks.report.intervall'; did you mean 'interval'?",
        ),
        ("[plugins.gpsd]\nlisten = 99999", "port from 1 to 65535"),
        ("[plugins.gpsd.report]\ninterval = -1", "plugins.gpsd.report.interval"),
        (
            "[[plugins.rtcm_in.feeds]]\nsource = 'COM1'\ntype = [1]",
            "'plugins.rtcm_in.feeds[0].type'; did you mean 'types'?",
        ),
        ('state_dir = "C:\\Users\\me"', "'single quotes'"),
        ('state_dir = "C:\\temp"', "'single quotes'"),
        ("state_dir = 'C:\\temp'", "is a Windows path"),
        ("id = \u201cbox\u201d", "curly quotes"),
    ],
)
def test_errors_name_the_key_and_the_remedy(tmp_path, text, complaint):
    (path := tmp_path / "gateway.toml").write_text(text)
    with pytest.raises(ConfigError, match=re.escape(complaint)) as raised:
        check(path)
    assert "s3cr3t" not in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_files_as_editors_save_them(tmp_path, encoding, line_end):
    (tmp_path / "clean.toml").write_text(CLEAN)
    (tmp_path / "saved.toml").write_bytes(CLEAN.replace("\n", line_end).encode(encoding))
    assert check(tmp_path / "saved.toml") == check(tmp_path / "clean.toml")


def test_a_legacy_code_page_is_named(tmp_path):
    (tmp_path / "saved.toml").write_bytes(CLEAN.encode("cp1252"))
    with pytest.raises(ConfigError, match="line 1: this is not UTF-8"):
        check(tmp_path / "saved.toml")


def test_check_exits_0_or_2(cli, tmp_path):
    (path := tmp_path / "gateway.toml").write_text(CLEAN)
    assert "receiver roof: /dev/ttyUSB7\n  plugins: gpsd" in cli("check", "-c", path).stdout
    path.write_text(CLEAN + "[plugins.gpsd]\nlisen = 1")
    assert cli("check", path, status=2).stderr == "error: unknown key 'plugins.gpsd.lisen'; did you mean 'listen'?\n"
    assert "did you mean 'listen'" in cli("run", "-c", path, status=2).stderr


def test_sources_on_the_command_line_replace_the_files_and_get_distinct_names():
    table = {"receivers": {"roof": {"source": "COM1", "baud": 4800}, "shed": {"source": "COM2"}}}
    set_receivers(table, ["roof=COM3", "/dev/a/gps", "/dev/b/gps", "socket://[::1]:5"], {"pace": None})
    assert list(table["receivers"]) == ["roof", "gps", "gps-3", "1-5"]
    assert table["receivers"]["roof"] == {"source": "COM3", "baud": 4800}


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.toml")), ids=lambda path: path.name)
def test_the_shipped_configurations_are_valid(path, monkeypatch):
    for name in re.findall(r'^password_env = "(\w+)"', path.read_text(), re.M):
        monkeypatch.setenv(name, "x")
    config = check(path)
    assert config.receivers or config.dial_in


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('[receivers.a]\nsource = "/dev/null"\n[receivers.b]\nsource = "link"', "a and b are both on"),
        ('[plugins.gpsd]\nlisten = "0.0.0.0:8080"\n[plugins.http]', "gpsd and http both listen on port 8080"),
        ('[dial_in]\nlisten = 1883\n[plugins.mqtt]\nurl = "embedded"', "dial_in and mqtt both listen"),
        ('[plugins.gpsd]\nlisten = "127.0.0.2:8080"\n[plugins.http]', ""),
    ],
)
def test_check_refuses_two_users_of_one_device_or_port(cli, tmp_path, text, complaint):
    (tmp_path / "link").symlink_to("/dev/null")
    (tmp_path / "gateway.toml").write_text(text)
    assert complaint in cli("check", tmp_path / "gateway.toml", status=2 * bool(complaint)).stderr


def test_addresses_are_read_as_people_type_them(run, simulate, broker, port, subscribe):
    simulate("--tcp", port)
    gateway = run(f"gps=tcp://127.0.0.1:{port}", "--mqtt", f"127.0.0.1:{broker.port}", "--rtcm-in", "com3")
    assert subscribe(broker.port).await_json("zodiac/gps/fix")
    gateway.logged("com3 does not exist")
