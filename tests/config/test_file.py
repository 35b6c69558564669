"""What each key of the file means, by docs/configuration.md and docs/fleet.md."""

import re
import socket
from datetime import date
from ipaddress import ip_network
from pathlib import Path

import pytest

from zodiac_gateway import ConfigError
from zodiac_gateway.config.file import build_config, read_table

HAYFORD = {"datum": 300, "semi_major_axis": 6378388, "inverse_flattening": 297, "dx": -87, "dy": -98, "dz": -121}


def behaviour(**table):
    place, settings = build_config({"receivers": {"roof": {"source": "COM1", **table}}}).receivers["roof"]
    return settings.behaviour_at(place)


def dial_in(**table):
    return build_config({"dial_in": {"listen": 5000, **table}}).dial_in


def complaint_about(tmp_path, text):
    (tmp_path / "gateway.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    with pytest.raises(ConfigError) as raised:
        read_table(tmp_path / "gateway.toml")
    return str(raised.value)


def test_a_receivers_defaults():
    found = behaviour()
    assert (found.read_only, found.rollover, found.timeout, found.subframes) == (False, True, 10, True)
    assert (found.startup, found.user_datums) == ((), ())
    assert {4800, 9600, 115200} < set(found.rates)


@pytest.mark.parametrize(
    ("key", "value"), [("read_only", True), ("rollover", False), ("timeout", 75), ("subframes", False)]
)
def test_a_setting_reaches_the_session_whichever_side_dials(key, value):
    assert getattr(behaviour(**{key: value}), key) == value
    assert getattr(dial_in(**{key: value}).behaviour(()), key) == value


def test_a_given_baud_rate_is_the_only_one_tried_and_a_socket_has_none_to_try():
    assert behaviour(baud=4800).rates == (4800,)
    assert behaviour(source="rfc2217://127.0.0.1:5000", baud=19200).rates == (19200,)
    assert behaviour(source="socket://127.0.0.1:5000").rates == ()


def test_startup_commands_and_datums_are_parsed_in_their_order():
    found = behaviour(startup=["elevation-mask angle=10", "datum datum=300"], user_datums=[HAYFORD])
    assert [command.name for command in found.startup] == ["elevation-mask", "datum"]
    assert [(datum.datum, datum.dx) for datum in found.user_datums] == [(300, -87)]


@pytest.mark.parametrize("command", ["restart", "self-test", "nmea-self-test", "nmea-initialize reset=true"])
def test_a_startup_command_may_not_restart_the_receiver(command):
    with pytest.raises(ConfigError, match=r"receivers\.roof: .* would restart the receiver for ever"):
        behaviour(startup=[command])


def test_an_initialisation_without_a_reset_is_a_fine_startup_command():
    assert len(behaviour(startup=["nmea-initialize latitude=52 longitude=5"]).startup) == 1


@pytest.mark.parametrize("build", [behaviour, dial_in])
@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"read_only": True, "startup": ["datum datum=0"]}, "read_only receiver cannot have startup"),
        ({"startup": ["datun datum=0"]}, "did you mean 'datum'"),
        ({"user_datums": [{**HAYFORD, "datum": 7}]}, "datum must be"),
        ({"timeout": 1}, "timeout: Expected `float` >= 2"),
    ],
)
def test_wrong_live_settings_are_refused_whichever_side_dials(build, table, complaint):
    with pytest.raises(ConfigError, match=re.escape(complaint)):
        build(**table)


def test_dial_in_by_default_admits_anyone_by_address():
    policy = dial_in().policy()
    assert (list(policy.allow), policy.by_greeting, policy.only_named) == ([], False, False)
    assert policy.max_connections == 1000


def test_the_policy_of_dial_in():
    policy = dial_in(
        allow=["10.8.0.7/16"], identify="greeting", names={"123": "van7"}, only_named=True, max_connections=5
    ).policy()
    assert list(policy.allow) == [ip_network("10.8.0.0/16")]
    assert (policy.by_greeting, policy.only_named, policy.max_connections) == (True, True, 5)
    assert policy.names == {"123": "van7"}


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"dial_in": {"listen": "nowhere"}}, "dial_in: 'nowhere' is not [HOST:]PORT"),
        ({"dial_in": {"listen": 1, "names": {"123": "van/7"}}}, "'van/7' cannot be a name"),
        ({"id": "a/b"}, "'a/b' cannot be a name"),
        ({"id": ""}, "'' cannot be a name"),
        ({"plugins": {"gpsd": True}}, "plugins.gpsd must be a table, written [plugins.gpsd]"),
        ({"receivers": {"roof": "COM1"}}, "each receiver needs a table"),
    ],
)
def test_wrong_tables(table, complaint):
    with pytest.raises(ConfigError, match=re.escape(complaint)):
        build_config(table)


def test_paths_start_at_the_files_folder(tmp_path):
    (tmp_path / "old.log").touch()
    receivers = {"old": {"source": "old.log", "near": date(2004, 1, 1)}}
    config = build_config({"state_dir": "state", "plugin_files": ["mine.py"], "receivers": receivers}, tmp_path)
    assert (config.state_dir, config.plugin_files) == (tmp_path / "state", (tmp_path / "mine.py",))
    place, settings = config.receivers["old"]
    assert (place.kind, place.where, settings.near) == ("file", str(tmp_path / "old.log"), date(2004, 1, 1))


def test_the_id_is_the_hosts_short_name_unless_given(monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "my box.example.org")
    assert build_config({}).id == "my-box"
    assert build_config({"id": "depot"}).id == "depot"


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, "/home/me/.local/state/zodiac-gateway"),
        ({"XDG_STATE_HOME": ""}, "/home/me/.local/state/zodiac-gateway"),
        ({"XDG_STATE_HOME": "/xdg"}, "/xdg/zodiac-gateway"),
        ({"XDG_STATE_HOME": "/xdg", "STATE_DIRECTORY": "/var/lib/one:/var/lib/two"}, "/var/lib/one"),
    ],
)
def test_the_default_state_folder(monkeypatch, environment, expected):
    monkeypatch.delenv("XDG_STATE_HOME")
    for name, value in {"HOME": "/home/me", **environment}.items():
        monkeypatch.setenv(name, value)
    assert build_config({}).state_dir == Path(expected)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ConfigError, match=r"cannot read .*gone\.toml: no such file or directory"):
        read_table(tmp_path / "gone.toml")


def test_the_line_with_a_byte_from_a_legacy_code_page_is_named(tmp_path):
    assert "line 3: this is not UTF-8" in complaint_about(tmp_path, b"# one\n# two\n# Z\xfcrich\n# four\n")


def test_a_plain_mistake_gets_its_place_and_no_hint(tmp_path):
    assert complaint_about(tmp_path, "id = 'a'\nid = \n").endswith("(at line 2, column 6)")


def test_the_end_of_file_mark_of_dos_is_ignored(tmp_path):
    (tmp_path / "gateway.toml").write_bytes(b"id = 'a'\r\r\n\x1a")
    assert read_table(tmp_path / "gateway.toml") == {"id": "a"}


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 3000 + "]" * 3000,
        "a = " + "{ a = " * 3000 + "1" + " }" * 3000,
        "[plugins.mine" + ".a" * 3000 + "]",
        "a = " + "[" * 150 + "]" * 150,
    ],
    ids=["arrays", "inline tables", "dotted keys", "within what the parser can take"],
)
def test_endless_nesting_is_named(tmp_path, text):
    assert "gateway.toml nests tables or arrays more than 100 deep" in complaint_about(tmp_path, text)


def test_deep_nesting_within_the_limit_is_read(tmp_path):
    (tmp_path / "gateway.toml").write_text("a = " + "[" * 99 + "1" + "]" * 99)
    assert str(read_table(tmp_path / "gateway.toml")).count("[") == 99
