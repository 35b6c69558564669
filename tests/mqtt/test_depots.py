"""Two real gateways with `share_receivers`, and Mosquitto."""

import json
import socket
from datetime import UTC, datetime
from functools import partial
from types import SimpleNamespace

import pytest

from tests.support import frames
from tests.support.peers import Relay, get, health
from tests.support.world import free_port

FIX = "zodiac/van/fix"
STATUS = "zodiac/van/status"
AVAILABILITY = "zodiac/van/homeassistant/availability"
SOON = {"zodiac_plugins.mqtt.delivery.connection.CHECK_RETAINED_AFTER": 0}

position = partial(frames.position, start=datetime.now(UTC))
"""Depots compare their clocks, so they run on the host's."""


@pytest.fixture
def depot(run, tmp_path):
    def start(name, url, dial_in="report_interval = 600"):
        port, page = free_port(), free_port()
        config = f"""
            id = "{name}"
            state_dir = "{tmp_path / name}"
            [dial_in]
            listen = {port}
            names = {{ "127.0.0.1" = "van" }}
            {dial_in}
            [plugins.mqtt]
            url = "{url}"
            share_receivers = true
            commands = ["query"]
            homeassistant = {{}}
        """
        process = run("--http", page, config=config, date=None, constants=SOON).listens_on(port)
        return SimpleNamespace(process=process, port=port, page=page)

    return start


def row(depot):
    return json.loads(get(depot.page, "/state")[1])["receivers"][0]


def speaker(subscriber):
    statuses = subscriber.json(STATUS)
    return statuses and (statuses[-1]["gateway"], statuses[-1]["online"])


def retained_latitudes(subscribe, broker):
    late = subscribe(broker.port)
    return [round(late.await_json(topic)[0]["latitude"]) for topic in (FIX, "zodiac/van/homeassistant")]


def test_a_van_moves_and_its_old_depot_keeps_quiet_through_a_restart(depot, broker, subscribe, connect):
    subscriber = subscribe(broker.port)
    first, second = depot("A", broker.url, "timeout = 600"), depot("B", broker.url, "timeout = 600")
    half_open = connect(first.port, position(-20, latitude=50))
    subscriber.until(lambda: speaker(subscriber) == ("A", True) and subscriber.payloads(AVAILABILITY))
    connect(second.port, position(-10, latitude=51))
    first.process.until(lambda: row(first).get("gateway") == "B")
    subscriber.await_json(FIX, 2)
    subscriber.messages.clear()

    half_open.close()
    subscriber.publish("zodiac/van/command", {"command": "no-such"})
    subscriber.await_json("zodiac/van/response")
    assert "trouble" not in row(first) and health(first.page) == ("ok", "")
    assert first.process.stop() == 0
    first = depot("A", broker.url, "timeout = 600")
    first.process.until(lambda: row(first).get("gateway") == "B")
    assert health(first.page) == ("ok", "")
    assert first.process.stop() == 0

    subscriber.until(lambda: subscriber.payloads("zodiac/gateway/A/status") == [b"offline", b"online", b"offline"])
    assert len(subscriber.payloads("zodiac/van/response")) == 1
    assert {each["gateway"] for each in subscriber.json(STATUS)} <= {"B"}
    assert b"offline" not in subscriber.payloads(AVAILABILITY)
    assert retained_latitudes(subscribe, broker) == [51, 51]
    tracker = subscribe(broker.port).await_json("homeassistant/device_tracker/zodiac_van/config")[0]
    assert tracker["availability"][0] == {"topic": "zodiac/gateway/B/status"}


def test_a_depot_that_returns_with_a_backlog_does_not_take_the_fix_back(depot, broker, subscribe, connect, closing):
    def cut(data):
        raise OSError

    subscriber = subscribe(broker.port)
    relay = closing(Relay(broker.port, up=cut))
    first, second = depot("A", relay.url), depot("B", broker.url)
    connect(first.port, b"".join(position(second, latitude=50) for second in range(-30, -20)))
    first.process.until(lambda: row(first)["online"])
    connect(second.port, position(-10, latitude=51))
    subscriber.await_json(FIX)
    relay.up = lambda data: data
    subscriber.await_json(FIX, 11)
    assert retained_latitudes(subscribe, broker) == [51, 51]
    assert {each["gateway"] for each in subscriber.json(STATUS)} == {"B"}


def test_stored_reports_that_reach_another_depot_are_history_there(depot, broker, subscribe, connect):
    subscriber = subscribe(broker.port)
    first, second = depot("A", broker.url), depot("B", broker.url)
    connect(first.port, position(-10, latitude=51))
    second.process.until(lambda: row(second).get("gateway") == "A")
    subscriber.await_json(FIX)
    connect(second.port, b"".join(position(second, latitude=50) for second in range(-600, -300, 30)))
    assert [fix.get("history") for fix in subscriber.await_json(FIX, 11)] == [None, *[True] * 10]
    assert retained_latitudes(subscribe, broker) == [51, 51]
    subscriber.until(lambda: speaker(subscriber) == ("B", True))


@pytest.mark.parametrize(("age", "is_asked"), [(0, False), (100, True)])
def test_a_takeover_with_a_live_fix_asks_the_broker_nothing(
    depot, broker, subscribe, connect, closing, monkeypatch, age, is_asked
):
    monkeypatch.setitem(SOON, "zodiac_plugins.mqtt.delivery.retained_check.LIVE_SECONDS", 50)  # For a busy machine.
    sent = bytearray()
    subscriber = subscribe(broker.port)
    relay = closing(Relay(broker.port, up=lambda data: sent.extend(data) or data))
    first, second = depot("A", broker.url), depot("B", relay.url)
    connect(first.port, frames.position(-200, latitude=50, start=datetime.now(UTC)))
    subscriber.await_json(FIX)
    connect(second.port, frames.sentence("GPHDT,1,T")).close()
    subscriber.until(lambda: speaker(subscriber) == ("B", True))
    connect(second.port, frames.position(-age, latitude=51, start=datetime.now(UTC)))
    subscriber.await_json(FIX, 2)
    assert (sent.count(FIX.encode()) > 1) == is_asked
    assert round(subscribe(broker.port).await_json(FIX)[0]["latitude"]) == 51


def test_sharing_without_statuses_is_refused(cli, tmp_path):
    (tmp_path / "depot.toml").write_text("[plugins.mqtt]\nshare_receivers = true\ntopics = ['fix']")
    assert 'needs "status" in topics' in cli("check", tmp_path / "depot.toml", status=2).stderr


def test_a_depot_that_reconnects_does_not_bring_back_its_fix_from_the_future(
    depot, broker, subscribe, connect, closing
):
    subscriber = subscribe(broker.port)
    relay = closing(Relay(broker.port))
    first, second = depot("A", relay.url), depot("B", broker.url)
    connect(first.port, position(86_400, latitude=50))
    subscriber.await_json(FIX)
    connect(second.port, position(-10, latitude=51))
    subscriber.await_json(FIX, 2)
    questions = []
    relay.up = lambda data: questions.append(data) or data
    relay.client.shutdown(socket.SHUT_RDWR)
    first.process.until(lambda: b"".join(questions).count(FIX.encode()) >= 2)  # It has subscribed, and unsubscribed.
    assert first.process.stop() == 0
    assert retained_latitudes(subscribe, broker) == [51, 51]


def test_a_depots_own_receiver_has_a_status_that_names_the_depot(run, line, broker, subscribe):
    subscriber = subscribe(broker.port)
    config = f'id = "A"\n[plugins.mqtt]\nurl = "{broker.url}"\nshare_receivers = true'
    line.opened_by(run(f"van={line.path}", config=config, date=None))
    line.write(position())
    subscriber.until(lambda: speaker(subscriber) == ("A", True))
    assert subscriber.await_json(FIX)[0]["receiver"] == "van"
