"""What consumers get: the chosen fields, and schemas that live traffic and the manual's examples obey."""

import json
import re

import pytest
from jsonschema import Draft202012Validator

from tests.support.frames import no_fix, position, sentence
from tests.support.world import ROOT, shared
from zodiac_plugins.mqtt import payload_schemas

EMITTER = """
@hookimpl
def start(context):
    global emit
    emit = context.emit
@hookimpl
def on_fix(fix): emit(fix.receiver, "seen", {"mode": fix.mode})
"""


@pytest.fixture(scope="module")
def validators():
    schemas = json.loads(json.dumps(payload_schemas(None)))
    # Stricter than what users get, so that a field which the schema lacks shows.
    return {kind: Draft202012Validator(schema | {"unevaluatedProperties": False}) for kind, schema in schemas.items()}


def test_live_traffic_obeys_the_schemas(run, simulate, broker, subscribe, plugin, validators):
    subscriber = subscribe(broker.port)
    config = f'[plugins.mqtt]\nurl = "{broker.url}"\ncommands = ["query"]'
    sources = f"gps={simulate('--model', 'jupiter-t')}", f"nmea={simulate('--protocol', 'nmea')}"
    run(*sources, *plugin("emitter", EMITTER), config=config, date=None)  # The simulators have today's date.
    subscriber.await_json("zodiac/gps/fix", 2), subscriber.await_json("zodiac/nmea/sky")
    for command in ("raw-almanac", "raw-ephemeris", "user-settings", "restart"):
        subscriber.publish("zodiac/gps/command", {"command": command, "transaction": 1})
    subscriber.await_json("zodiac/gps/response", 4)
    subscriber.until(lambda: {each.topic.split("/")[2] for each in list(subscriber.messages)} >= validators.keys())
    for each in list(subscriber.messages):
        if (kind := each.topic.split("/")[2]) in validators:
            validators[kind].validate(json.loads(each.payload))


def test_real_receivers_messages_obey_the_schema(cli, validators):
    logs = [shared("data/jupiter-2005.log"), *sorted(shared("data/nmea").glob("*.log*"))]
    shapes = {re.sub(r"[-\d.]+|true|false", "", row): row for row in cli("decode", *logs).stdout.splitlines()}
    messages = {(each["name"], *each): each for each in map(json.loads, shapes.values())}
    for each in messages.values():
        errors = [error.message for error in validators["message"].iter_errors(each)]
        assert not [error for error in errors if each["name"] not in ("unknown", "standard") or "Uneval" not in error]
    assert len(messages) > 20


def test_the_schemas_are_valid_and_refuse_what_is_wrong(cli, validators):
    for schema in json.loads(cli("schema").stdout).values():
        Draft202012Validator.check_schema(schema)
    assert validators["fix"].is_valid({"mode": 1, "id": "a"})
    for wrong in ({"mode": 4}, {"latitude": None}, {"latitude": "52"}):
        assert not validators["fix"].is_valid({"mode": 3, "id": "a"} | wrong)
    assert not validators["message"].is_valid({"id": 1000, "name": "geodetic-position", "receiver": "gps"})
    assert json.loads(cli("schema", "sky").stdout)["title"] == "Sky"
    assert "fix" in cli("schema", "fixx", status=2).stderr


def test_the_manual_shows_a_valid_payload_of_each_kind(validators):
    examples = re.findall(
        r"`zodiac/roof/(\w+)[^`\n]*`[^`]*?:\n\n```json\n(.*?)```", (ROOT / "docs/mqtt.md").read_text(), re.S
    )
    assert {kind for kind, _ in examples} == validators.keys()
    for kind, text in examples:
        validators[kind].validate(json.loads(text))


def test_chosen_fields_are_short(run, line, broker, subscribe, validators):
    subscriber = subscribe(broker.port, "zodiac/+/fix")
    fields = 'fields = ["time", "latitude", "longitude", "speed", "track"]'
    gateway = run(line.path, config=f'[plugins.mqtt]\nurl = "{broker.url}"\n{fields}')
    gateway.logged("connected to")
    line.opened_by(gateway).write(position(0, 52.06262946, -125.13853762, 13.9, 123.4, words={25: ("I", 250_000_000)}))
    line.write(no_fix(1))
    for second, minutes in enumerate(["07.038", "07.0381237", "07.038"], 5):
        line.write(sentence(f"GPRMC,12000{second},A,48{minutes},N,01131.000,E,22.4,359.999,101226,,"))
    binary, lost, plain, precise = (fixes := subscriber.await_json("zodiac/gps/fix", 4))[:4]
    assert binary.keys() == {"mode", "id", "time", "latitude", "longitude", "speed", "track"}
    assert (binary["time"], binary["speed"], binary["track"]) == ("2026-12-10T12:00:00.250Z", 13.9, 123.42)
    assert binary["longitude"] == round(binary["longitude"], 7) == pytest.approx(-125.13853762, abs=4e-7)
    assert lost.keys() == {"mode", "id"} and len(subscriber.messages[0].payload) + len("zodiac/gps/fix") + 12 <= 190
    assert (plain["longitude"], plain["speed"], plain["track"]) == (11.516667, 11.52, 0)
    assert precise["latitude"] == 48.117302062 and all(map(validators["fix"].is_valid, fixes))


def test_an_unknown_field_is_named(cli, tmp_path):
    (file := tmp_path / "a.toml").write_text('[receivers.a]\nsource = "/dev/x"\n[plugins.mqtt]\nfields = ["lat"]')
    assert "a fix has no 'lat'; choose from receiver, mode, time, latitude" in cli("check", "-c", file, status=2).stderr
