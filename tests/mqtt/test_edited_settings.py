"""What happens to a backlog, and to what is retained, when the settings change."""

import json
import signal
import sqlite3
import time

import pytest

from tests.mqtt.test_bad_uplink import FIX, fixes
from tests.support.frames import position
from tests.support.peers import Relay, health
from tests.support.world import ROOT, free_port
from zodiac_plugins.mqtt.payloads.keys import Keys

NOBODY = "mqtt://127.0.0.1:1"


@pytest.fixture
def gateway(run, line, tmp_path):
    """Runs with one receiver and these tables. `reload` gives it others."""
    http, file = free_port(), tmp_path / "gateway.toml"

    def write(tables, receiver=True):
        receivers = f'[receivers.gps]\nsource = "{line.path}"' if receiver else '[receivers.other]\nsource = "/dev/x"'
        file.write_text(f"{tables}\n{receivers}\n[plugins.http]\nlisten = {http}")

    def start(tables):
        write(tables)
        process = run("-c", file, constants={"zodiac_gateway.host.gateway.WATCH_INTERVAL": 0.1})
        line.opened_by(process.listens_on(http))

        def reload(tables, **options):
            before = process.log.count("reloaded:")
            write(tables, **options)
            process.popen.send_signal(signal.SIGHUP)
            process.logged("reloaded:", before + 1)

        process.reload = reload
        process.problems = lambda: health(http)[1]
        return process

    return start


def table(url, settings="", name="mqtt"):
    return f'[plugins."{name}"]\nurl = "{url}"\n{settings}\n'


@pytest.mark.parametrize(
    ("stored", "present"),
    [
        ("zodiac/van/fix", "fleet/north/van/fix"),
        ("fleet/north/east/van/fix", "fleet/north/van/fix"),
        ("fleet/north/event/fix", "fleet/north/event/fix"),
        ("zodiac/van/event/geofence", "fleet/north/van/event/geofence"),
        ("a/b/van/event/fix", "fleet/north/van/event/fix"),
        ("owntracks/depot/fix", "owntracks/depot/fix"),
        ("owntracks/zodiac/van", "owntracks/depot/van"),
    ],
)
def test_a_stored_key_is_spelt_by_the_present_settings(stored, present):
    keys = Keys("fleet/north", "depot")
    assert keys.respelt(stored) == present == keys.respelt(present)


def test_locations_keep_their_address_when_owntracks_is_turned_off():
    assert Keys("zodiac", None).respelt("owntracks/fleet/van") == "owntracks/fleet/van"


@pytest.mark.parametrize("outbox", ["true", "false"])
def test_a_prefix_that_is_corrected_to_suit_an_acl_reaches_the_backlog(
    gateway, make_broker, subscribe, line, tmp_path, outbox
):
    (tmp_path / "acl").write_text("topic readwrite fleet/#\n")
    broker = make_broker(f"allow_anonymous true\nacl_file {tmp_path}/acl").start()
    subscriber, process = subscribe(broker.port, "fleet/+/fix"), gateway(table(broker.url, f"outbox = {outbox}"))
    line.write(fixes(0, 50))
    process.until(lambda: "not authorized; change its ACL, or the setting that starts this topic" in process.problems())
    process.reload(table(broker.url, f'outbox = {outbox}\nprefix = "fleet"\nfields = ["time"]'))
    line.write(fixes(50, 60))
    arrived = subscriber.await_json("fleet/gps/fix", 60)
    assert [fix["time"][-3:-1] for fix in arrived] == [f"{second:02d}" for second in range(60)]
    assert all(fix.keys() == {"mode", "time", "id"} for fix in arrived) and "client ID" not in process.log


def test_a_released_outbox_goes_out_under_a_new_prefix(gateway, broker, subscribe, tmp_path):
    (folder := tmp_path / "state/zodiac-gateway/mqtt").mkdir(parents=True)
    database = sqlite3.connect(folder / "outbox.sqlite")
    database.executescript((ROOT / "tests/stored/outbox-1.sql").read_text())
    database.close()
    subscriber = subscribe(broker.port)
    gateway(table(broker.url, 'prefix = "a/b"'))
    assert subscriber.await_json("a/b/van/fix") == [{"receiver": "van", "mode": 1, "id": "0123456789ab-1"}]


@pytest.mark.parametrize(
    "edited", [table(NOBODY, name="mqtt@depot"), table(NOBODY, "outbox = false"), ""], ids=["renamed", "off", "removed"]
)
def test_a_backlog_that_no_plugin_has_open_is_a_problem(gateway, broker, subscribe, line, tmp_path, edited):
    process, file = gateway(table(NOBODY)), tmp_path / "state/zodiac-gateway/mqtt/outbox.sqlite"
    line.write(fixes(0, 5))
    process.logged("first fix")
    process.reload(edited)
    process.until(lambda: f"messages wait in {file}, which no plugin has open" in process.problems())
    process.stop()
    process, subscriber = gateway(edited), subscribe(broker.port, FIX)
    process.until(lambda: "run a plugin named 'mqtt'" in process.problems())
    process.reload(table(broker.url))
    assert subscriber.await_json(FIX, 5)
    process.until(lambda: "messages wait in" not in process.problems())
    process.reload(edited)
    process.reload(edited)
    assert "messages wait in" not in process.problems()


def test_removing_a_plugin_whose_backlog_is_in_memory_is_a_problem(gateway, line):
    process = gateway(table(NOBODY, "outbox = false"))
    line.write(fixes(0, 5))
    process.logged("first fix")
    process.reload("")
    assert "mqtt was removed with 5 messages only in memory" in process.problems()


def test_nothing_stays_online_or_in_home_assistant_under_an_old_prefix_or_name(
    gateway, broker, subscribe, line, tmp_path
):
    def tables(prefix):
        return table(broker.url, f'prefix = "{prefix}"') + "[plugins.mqtt.homeassistant]"

    def held():
        return {each.topic: each.payload for each in list(subscriber.messages)}

    def devices():
        return {
            json.loads(load)["device"]["identifiers"][0]
            for topic, load in held().items()
            if "/config" in topic and load
        }

    subscriber, process = subscribe(broker.port), gateway(tables("old"))
    line.write(position())
    subscriber.until(lambda: held().get("old/gps/homeassistant/availability") == b"online")
    process.until(lambda: list(tmp_path.rglob("homeassistant.txt")))
    process.reload(tables("new"))
    subscriber.until(lambda: devices() == {"new_gps"})
    assert not json.loads(held()["old/gps/status"])["online"] and subscriber.await_json("new/gps/status")[-1]["online"]
    process.reload(tables("new"), receiver=False)
    subscriber.until(lambda: devices() == {"new_other"})
    subscriber.until(lambda: not subscriber.json("new/gps/status")[-1]["online"])


def test_a_device_that_another_gateway_deletes_is_announced_again(gateway, broker, subscribe, line):
    subscriber, topic = subscribe(broker.port), "homeassistant/device_tracker/zodiac_gps/config"
    gateway(table(broker.url) + "[plugins.mqtt.homeassistant]")
    line.write(position())
    subscriber.await_json("zodiac/gps/homeassistant")
    subscriber.publish(topic, b"", retain=True)
    subscriber.until(lambda: b"" in subscriber.payloads(topic) and subscriber.payloads(topic)[-1])


def test_a_new_id_raises_no_alarm_about_the_unique_id(gateway, broker, subscribe, line):
    subscriber, tables = subscribe(broker.port), table(broker.url) + "[plugins.mqtt.homeassistant]"
    process = gateway(f'id = "old"\n{tables}')
    subscriber.until(lambda: subscriber.payloads("zodiac/gateway/old/status"))
    process.reload(f'id = "new"\n{tables}')
    subscriber.until(lambda: subscriber.payloads("zodiac/gateway/new/status"))
    line.write(position())
    assert subscriber.await_json(FIX) and process.stop() == 0 and "unique_id" not in process.log


def test_a_parked_vans_fix_returns_to_a_mosquitto_that_has_lost_its_store(run, line, make_broker, subscribe):
    broker = make_broker("allow_anonymous true\npersistence false").start()
    quick = {"zodiac_plugins.mqtt.delivery.connection.CHECK_RETAINED_AFTER": 0}
    subscriber, process = subscribe(broker.port, FIX), run(line.path, "--mqtt", broker.url, constants=quick)
    line.opened_by(process).write(position())
    (first,) = subscriber.await_json(FIX)
    broker.stop()
    assert subscribe(broker.start().port, FIX).await_json(FIX) == [first]


@pytest.mark.parametrize(
    ("limit", "settings", "words"),
    [
        ("max_inflight_messages 2", "", "the broker's window of 2 messages"),
        ("", 'version = "3.1.1"\nmax_in_flight = 3', "the window of 3 messages"),
    ],
)
def test_the_window_is_the_brokers_or_else_max_in_flight(run, line, make_broker, closing, limit, settings, words):
    broker = make_broker(f"allow_anonymous true\n{limit}").start()
    relay = closing(Relay(broker.port, down=lambda data: time.sleep(0.1) or data))
    quick = {"zodiac_plugins.mqtt.delivery.bottleneck.PERIOD": 0.5, "zodiac_plugins.mqtt.delivery.bottleneck.JITTER": 9}
    process = run(line.path, config=table(relay.url, f'topics = ["fix"]\n{settings}'), constants=quick)
    line.opened_by(process).write(fixes(0, 1500))
    process.logged(words)
