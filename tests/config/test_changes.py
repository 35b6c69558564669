"""The plan of a reload, and the fingerprints that it compares."""

import os
from dataclasses import asdict

import pytest

from zodiac_gateway import ConfigError
from zodiac_gateway.config.changes import Setup, plan_reload
from zodiac_gateway.config.file import build_config
from zodiac_gateway.config.fingerprints import plugin_fingerprint

ROOF, SHED, OLD = {"source": "COM1"}, {"source": "COM2"}, {"source": "old.log"}
RUNNING = {
    "id": "north",
    "receivers": {"roof": ROOF, "old": OLD},
    "plugins": {"gpsd": {}, "mqtt": {"prefix": "a"}},
}


@pytest.fixture
def setup(tmp_path):
    (tmp_path / "old.log").touch()

    def build(table, code="first"):
        config = build_config({**RUNNING, **table}, tmp_path)
        return Setup(config, {name: plugin_fingerprint(config, name, code) for name in config.plugins})

    return build


def steps(plan):
    return {step: " ".join(names) for step, names in asdict(plan).items() if names and step != "summary"}


def restart(names):
    return {"plugins_to_stop": names, "plugins_to_start": names, "plugins_to_check": names}


@pytest.mark.parametrize(
    ("wanted", "summary", "expected"),
    [
        ({}, "nothing has changed", {}),
        ({"receivers": {"old": OLD, "roof": {**ROOF, "timeout": 10}}}, "nothing has changed", {}),
        ({"receivers": {"roof": ROOF, "old": OLD, "shed": SHED}}, "shed added", {"receivers_to_start": "shed"}),
        ({"receivers": {"old": OLD}}, "roof removed", {"receivers_to_stop": "roof", "receivers_to_forget": "roof"}),
        (
            {"receivers": {"roof": SHED, "old": OLD}},
            "roof changed",
            {"receivers_to_stop": "roof", "receivers_to_start": "roof"},
        ),
        (
            {"receivers": {"roof": {**ROOF, "baud": 4800}, "old": {**OLD, "pace": True}}},
            "roof changed, old changed",
            {"receivers_to_stop": "roof old", "receivers_to_start": "roof old"},
        ),
        (
            {"receivers": {"roof": OLD, "old": SHED}},
            "roof changed, old changed",
            {"receivers_to_stop": "roof old", "receivers_to_forget": "roof old", "receivers_to_start": "roof old"},
        ),
        ({"plugins": {"gpsd": {}, "mqtt": {"prefix": "b"}}}, "mqtt changed", restart("mqtt")),
        ({"plugins": {"gpsd": {}}}, "mqtt removed", {"plugins_to_stop": "mqtt"}),
        (
            {"plugins": {"gpsd": {"listen": 1}, "http": {}}},
            "http added, gpsd changed, mqtt removed",
            {"plugins_to_stop": "gpsd mqtt", "plugins_to_start": "gpsd http", "plugins_to_check": "http gpsd"},
        ),
        ({"id": "south"}, "gpsd changed, mqtt changed", restart("gpsd mqtt")),
        ({"dial_in": {"listen": 5000}}, "dial_in changed", {}),
    ],
)
def test_only_what_differs_is_touched(setup, wanted, summary, expected):
    plan = plan_reload(setup({}), setup(wanted), failed_plugins=())
    assert (plan.summary, steps(plan)) == (summary, expected)


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [
        ({}, {"plugins_to_stop": "mqtt", "plugins_to_start": "mqtt"}),
        ({"plugins": {"gpsd": {}, "mqtt": {"prefix": "b"}}}, restart("mqtt")),
        ({"plugins": {"gpsd": {}}}, {"plugins_to_stop": "mqtt"}),
    ],
    ids=["unchanged", "changed", "removed"],
)
def test_a_failed_plugin_is_tried_again_and_can_hold_up_a_reload_only_if_it_has_changed(setup, wanted, expected):
    assert steps(plan_reload(setup({}), setup(wanted), failed_plugins=["mqtt"])) == expected


def test_edited_code_restarts_a_plugin(setup):
    assert steps(plan_reload(setup({}), setup({}, code="second"), ())) == restart("gpsd mqtt")


def test_the_state_folder_cannot_change(setup):
    with pytest.raises(ConfigError, match="state_dir cannot change"):
        plan_reload(setup({"state_dir": "here"}), setup({"state_dir": "there"}), ())


@pytest.mark.parametrize(
    ("table", "restarts"),
    [
        *(({key: "secret"}, True) for key in ("password_file", "ca_file", "cert_file", "key_file")),
        ({"password_file": "~/secret"}, True),
        ({"feeds": [{"source": "a"}, {"password_file": "secret"}]}, True),
        ({"tls": {"ca_file": "secret"}}, True),
        ({"file": "secret"}, False),
        ({"password_file": "another"}, False),
        ({"password_file": 7, "ca_file": "a\0b"}, False),
    ],
)
@pytest.mark.parametrize("edit", ["same size", "same time", "deleted"])
def test_an_edited_password_or_certificate_restarts_its_plugin(setup, tmp_path, monkeypatch, table, restarts, edit):
    def write(text, modified):
        secret.write_text(text)
        os.utime(secret, (modified, modified))

    monkeypatch.setenv("HOME", str(tmp_path))
    secret = tmp_path / "secret"
    plugins = {"plugins": {"gpsd": {}, "mqtt": table}}
    write("old", modified=1000)
    running = setup(plugins)
    assert steps(plan_reload(running, setup(plugins), ())) == {}

    if edit == "same size":
        write("new", modified=2000)
    elif edit == "same time":
        write("longer", modified=1000)
    else:
        secret.unlink()

    assert steps(plan_reload(running, setup(plugins), ())) == (restart("mqtt") if restarts else {})
