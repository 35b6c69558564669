"""`fix_topic`, `fix_payload`, `status_topic`, `max_rate` and tokens, one rule at a time."""

import json
import random
import signal
from datetime import UTC, datetime
from itertools import pairwise
from math import inf

import msgspec
import pytest
from jsonschema import Draft202012Validator

from tests.mqtt.test_delivery import FIX, Bench, fix
from tests.support.frames import position
from tests.support.simulated_uplink import World
from zodiac_gateway import Fix
from zodiac_gateway.toolkit import Entry
from zodiac_plugins.mqtt import payload_schemas
from zodiac_plugins.mqtt.delivery.broker_interface import Limits
from zodiac_plugins.mqtt.payloads import templates
from zodiac_plugins.mqtt.payloads.fixes import stored_fix
from zodiac_plugins.mqtt.settings import MqttSettings

AT = datetime(2026, 12, 19, 12, 0, 0, 250_000, tzinfo=UTC)
MOVING = Fix("van", 2, AT, 52.5, -0.25, speed=10.0, track=0.0, horizontal_error=2.0, satellites_used=3, dgps=False)


def settings(**table):
    return msgspec.convert(table, MqttSettings)


def sent(fix=MOVING, **table):
    form = settings(**table).payloads()
    entry = Entry(1, "run-1", form.keys.of_fix(fix.receiver), stored_fix(fix, None), True)
    return form.topic_of(entry), form.payload_of(entry, 0).decode()


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ({"a": "{latitude}", "b": "{satellites_used}", "c": "{dgps}", "d": "{track}"}, [52.5, 3, False, 0.0]),
        ({"a": "{time}", "b": "{time_ms}", "c": "{time_s}"}, ["2026-12-19T12:00:00.250Z", 1797681600250, 1797681600]),
        ({"a": "{speed_kmh}", "b": "{speed_knots}", "c": "{accuracy}", "d": "{ id }"}, [36.0, 19.44, 4.9, "run-1"]),
        ({"a": "{latitude} N", "b": 1, "c": True, "d": "text", "e": {}}, ["52.5 N", 1, True, "text", {}]),
        ({"a": "{altitude_msl}", "b": "{altitude_msl} m", "{quality}": 1, "c": {"d": "{climb}"}}, [{}]),
        ({"a": ["{longitude}", "{latitude}", "{altitude_msl}"], "b": ["{climb}", 1]}, [[-0.25, 52.5], [None, 1]]),
    ],
)
def test_a_table_gives_json_that_obeys_its_schema(template, expected):
    payload = json.loads(sent(fix_payload=template)[1])
    assert repr(list(payload.values())) == repr(expected)
    validator = Draft202012Validator(payload_schemas(settings(fix_payload=template))["fix"])
    assert validator.is_valid(payload) and not validator.is_valid({"a": {"wrong": 1}})


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ("{speed},{latitude},{longitude},{altitude_msl}", "10.0,52.5,-0.25,"),
        ("{latitude}", "52.5"),
        ('gps,van="{receiver}" dgps={dgps}', 'gps,van="van" dgps=false'),
        ({"{receiver}": [{"ts-{mode}": 1}]}, '{"van":[{"ts-2":1}]}'),
    ],
)
def test_texts_and_keys(template, expected):
    assert sent(fix_payload=template)[1] == expected


def test_no_value_breaks_the_json_adds_a_level_or_is_read_as_a_template():
    chance = random.Random(1)
    for _ in range(300):
        name = "".join(chance.choices(['"', "\\", "/", "+", "#", "{id}", "\\1", "\n", "é", "a"], k=4))
        payload = templates.render_payload({"{receiver}": "<{receiver}>"}, {"receiver": name, "id": "x"})
        assert json.loads(payload) == {name: f"<{name}>"}
        topic = templates.render_topic("a/{receiver}/b", name)
        assert topic.count("/") == 2 and not {"+", "#"} & set(topic)


@pytest.mark.parametrize("topic", ["/v1.6/devices/{receiver}", "$aws/rules/{receiver}", "devices/{receiver}/events/"])
def test_a_topic_may_start_and_end_as_platforms_want(topic):
    assert sent(fix_topic=topic)[0] == topic.replace("{receiver}", "van")


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"fix_payload": {"a": ["{lat}"]}}, "fix_payload: {lat} is no placeholder here; did you mean {latitude}?"),
        ({"fix_payload": {"{reciever}": 1}}, "did you mean {receiver}?"),
        ({"fix_payload": "{time.__class__}"}, "{time.__class__} is no placeholder"),
        ({"fix_payload": "{latitude:.5f}"}, "did you mean {latitude}?"),
        ({"fix_payload": "{zzz}"}, "choose from receiver, mode"),
        ({"fix_payload": "{latitude,{longitude}"}, "has a brace without a partner"),
        ({"fix_payload": "{{latitude}}"}, "has a brace without a partner"),
        ({"fix_payload": '{"alt": {altitude_msl}}'}, "for JSON, write a table"),
        ({"fix_payload": '{"a": 1}'}, "for JSON, write a table"),
        ({"fix_payload": ""}, "is empty"),
        ({"fix_payload": "{id}", "fields": ["time"]}, "fields has no effect beside fix_payload"),
        ({"fix_topic": "a/{latitude}"}, "fix_topic: {latitude} is no placeholder here; choose from receiver"),
        ({"fix_topic": "a/#"}, "without + or #"),
        ({"fix_topic": "a", "topics": ["sky"]}, 'need "fix" in topics'),
        ({"status_topic": "a/{receiver}"}, "it takes none"),
        ({"status_topic": "false"}, "without quotation marks"),
        ({"max_rate": 0}, "max_rate must be at least one message a day"),
        ({"fix_topic": "a/b "}, "no space at either end"),
        ({"fix_topic": "a", "status_topic": "a"}, "must differ"),
        ({"username": "a", "username_env": "B"}, "only one of"),
        ({"username_env": "s3cr3t"}, "not set"),
        ({"username_env": "PATH", "url": "mqtt://s3cr3t@127.0.0.1"}, "url holds a username too"),
    ],
)
def test_a_wrong_setting_is_named(table, complaint):
    with pytest.raises(msgspec.ValidationError) as error:
        settings(**table)
    assert complaint in str(error.value) and "s3cr3t" not in str(error.value)


def test_the_schema_of_chosen_fields_has_only_those():
    schema = payload_schemas(settings(fields=["time", "speed"]))["fix"]
    assert schema["properties"].keys() == {"mode", "id", "time", "lost_at", "speed"}
    assert payload_schemas(settings(fix_payload="{id}"))["fix"]["type"] == "string"


def test_a_backlog_of_a_release_that_stored_few_fields_fills_a_template():
    entry = Entry(1, "id", "zodiac/van/fix", b'{"mode":3,"time":"2026-12-19T12:00:00.250Z","latitude":1.5}', True)
    form = settings(fix_payload="{receiver} {time_ms} {latitude} {speed}").payloads()
    assert form.payload_of(entry, None) == b"van 1797681600250 1.5 "


def test_check_shows_a_sample_and_schema_the_templates_form(cli, tmp_path):
    table = '[receivers.van7]\nsource = "/dev/x"\n[plugins."mqtt@iot"]\nfix_topic = "t/{receiver}"\nfix_payload = '
    (file := tmp_path / "iot.toml").write_text(table + '{ lat = "{latitude}" }')
    assert 'mqtt@iot: a sample fix goes to t/van7\n  mqtt@iot: as {"lat":52.0926289}\n' in cli("check", file).stdout
    assert json.loads(cli("schema", "fix", "-c", file).stdout)["properties"] == {"lat": {"type": "number"}}
    file.write_text("[plugins.mqtt]\n" + table + '{ lat = "{latitude}" }')
    assert json.loads(cli("schema", "mqtt@iot:fix", "-c", file).stdout)["properties"] == {"lat": {"type": "number"}}
    assert "see also mqtt@iot:fix" in cli("schema", "fix", "-c", file).stderr
    file.write_text(table + '"{lon}"')
    assert "did you mean {longitude}?" in cli("check", file, status=2).stderr


def test_what_has_no_place_at_a_platform_is_counted_and_takes_no_turn():
    bench = Bench(form=settings(prefix="z", fix_topic="t", fix_payload="{mode}", topics=["fix"]).payloads())
    bench.delivery.durable(FIX, stored_fix(Fix("van", 1), AT), retain=True)
    bench.delivery.durable("z/van/event/zone", b"{ }", retain=False)
    bench.delivery.durable("owntracks/me/van", b"{ }", retain=True)
    bench.delivery.durable(FIX, stored_fix(MOVING, None), retain=True)
    assert bench.settle() == ["t"]
    assert bench.outbox_health.counts == {"skipped": 1, "refused": 2, "delivered": 1}


def test_an_empty_text_is_not_sent_since_it_would_clear_the_topic():
    bench = Bench(form=settings(prefix="z", fix_payload="{altitude_msl}").payloads())
    bench.delivery.durable(FIX, stored_fix(MOVING, None), retain=True)
    assert bench.settle() == [] and bench.outbox_health.counts == {"skipped": 1}


def test_a_retained_payload_whose_time_cannot_be_read_may_be_the_newer():
    bench = Bench(live_first=True)
    bench.put_from_earlier_run(5)
    assert bench.settle(retained={"status": b"online", FIX: b'{"time":1797681600250}'})[-1] == FIX
    assert not bench.published[FIX][2]


def test_without_a_status_topic_a_newer_retained_fix_is_still_found():
    bench = Bench(connect=False)
    bench.delivery._shared.status_topic = None
    bench.connect()
    bench.put_from_earlier_run(5)
    assert bench.settle(retained={FIX: fix(6)}) == [f"+{FIX}", f"-{FIX}", FIX] and not bench.published[FIX][2]


def test_a_file_waits_for_a_rate_that_is_slower_than_a_stall(run, broker, subscribe, tmp_path):
    (tmp_path / "drive.bin").write_bytes(b"".join(map(position, range(5))))
    subscriber = subscribe(broker.port, "t")
    table = f'[plugins.mqtt]\nurl = "{broker.url}"\nfix_topic = "t"\ntopics = ["fix"]\nmax_rate = 1.4'
    gateway = run(tmp_path / "drive.bin", config=table, constants={"zodiac_gateway.host.bus.STALLED_AFTER": 0.6})
    subscriber.await_json("t", 5)
    assert gateway.wait() == 0 and "wait in the outbox" not in gateway.log


@pytest.mark.parametrize("qos", [0, 1])
def test_a_line_that_stalls_is_not_given_a_burst_to_deliver_later(qos):
    world = World(max_rate=2, limits=Limits(qos=qos)).add_backlog(100).run(5, producing=False)
    sent_before = len(world.log)
    world.faults["late"] = inf  # Each answer takes 3 s.
    times = [packet.arrives for packet in world.run(3, producing=False).log[sent_before:]]
    assert 1 <= len(times) <= 3


def test_a_fix_that_only_waits_its_turn_is_not_late():
    world = World(max_rate=0.06).run(1, producing=False)
    assert world.add_backlog(1).run(14, producing=False).problem == ""


def test_a_token_of_two_lines_is_refused(tmp_path):
    (tmp_path / "token").write_text("s3cr3t\nmore")
    with pytest.raises(ValueError, match=r"^the username has a line break or another control character$"):
        MqttSettings(username_file=tmp_path / "token")


def test_states_that_a_stop_leaves_unsent_are_counted():
    world = World(max_rate=0.1).run(1, producing=False)
    world.delivery.state("zodiac/van0/status", b"offline")
    world.delivery.say_offline()
    assert "stopping before zodiac/van0/status could be updated: max_rate" in world.problem
    assert world.health.counts["states_unsent"] == 1


def test_receivers_that_share_a_topic_keep_their_order_and_hold_up_no_other():
    bench = Bench(form=settings(prefix="z", fix_topic="t", fix_payload="{receiver}{satellites_used}").payloads())
    for number in range(2):
        for van in "ab":
            bench.delivery.durable(f"z/{van}/fix", stored_fix(Fix(van, 2, satellites_used=number), None), retain=True)
    assert bench.written() == ["t", "t"]
    bench.answer("t", 0x97)
    assert "on fix_topic t, the broker says quota exceeded" in bench.outbox_health.problem
    bench.answer()
    assert bench.settle() == ["t"] and bench.published["t"][0] == b"b1"
    assert bench.settle(after=1) == ["t", "t"] and bench.published["t"][0] == b"a1"
    bench.reconnect(hung_up=False)
    assert bench.settle(after=10) == ["status"]


@pytest.mark.parametrize("rate", [0.5, 4])
def test_max_rate_spaces_every_kind_evenly_and_names_report_when_fixes_outrun_it(rate):
    world = World(vans=[f"van{n}" for n in range(5)], traffic=("fix", "sky", "state"), max_rate=rate).run(8)
    assert "fixes come faster" not in world.problem
    gaps = [later.arrives - earlier.arrives for earlier, later in pairwise(world.run(22).log)]
    assert gaps == pytest.approx([1 / rate] * len(gaps), abs=0.051) and len(gaps) > 24 * rate
    assert world.rates(30).keys() >= {"fix", "sky", "state"}
    assert f"since max_rate lets only {rate} a second pass; send fewer with a report table" in world.problem
    assert "dropping QoS 0 messages: max_rate" in world.problem
    world.faults["down"] = inf
    assert "fixes come faster" not in world.run(1).problem


def test_a_backlog_that_shrinks_under_max_rate_is_told_apart_and_a_rate_that_suffices_is_no_problem():
    world = World(max_rate=2).add_backlog(30)
    assert "the backlog goes out slowly" in world.run(15).problem
    assert world.run(30).problem == "" == World(max_rate=1.1).run(60).problem


def test_the_status_and_the_will_move_to_where_an_acl_allows_them(run, line, make_broker, subscribe, tmp_path):
    (tmp_path / "acl").write_text("user s3cr3t\ntopic readwrite zodiac/gps/#\n")
    (tmp_path / "token").write_text("\ufeffs3cr3t \r\n")
    broker = make_broker(f"allow_anonymous true\nacl_file {tmp_path}/acl").start()
    subscriber = subscribe(broker.port, "zodiac/gps/#", login=("s3cr3t", None))
    table = f'[plugins.mqtt]\nurl = "{broker.url}"\nusername_file = "token"\nstatus_topic = "zodiac/gps/gateway"'
    gateway = run(line.path, config=table)
    line.opened_by(gateway).write(position())
    subscriber.await_json("zodiac/gps/fix")
    (tmp_path / "token").write_text("s3cr3t")
    gateway.popen.send_signal(signal.SIGHUP)
    subscriber.until(lambda: subscriber.payloads("zodiac/gps/gateway") == [b"online", b"offline", b"online"])
    gateway.stop(signal.SIGKILL)
    subscriber.until(lambda: subscriber.payloads("zodiac/gps/gateway")[3:] == [b"offline"])
    assert "cannot" not in gateway.log and "s3cr3t" not in gateway.log


def test_home_assistant_does_without_the_gateways_status(run, line, broker, subscribe):
    subscriber = subscribe(broker.port)
    run(line.path, config=f'[plugins.mqtt]\nurl = "{broker.url}"\nstatus_topic = false\n[plugins.mqtt.homeassistant]')
    tracker = subscriber.await_json("homeassistant/device_tracker/zodiac_gps/config")[0]
    assert tracker["availability"] == [{"topic": "zodiac/gps/homeassistant/availability"}]
    assert "availability" not in subscriber.await_json("homeassistant/sensor/zodiac_gps_fix_mode/config")[0]
