import json
import re
from dataclasses import dataclass

import pytest

from tests.support.frames import position
from tests.support.peers import get, health, metric
from tests.support.world import ROOT, free_port, program
from zodiac_gateway import hookimpl
from zodiac_gateway.plugin_api import emitter
from zodiac_gateway.system.health_tracker import HealthTracker
from zodiac_gateway.testing import replay

GEOFENCE = ROOT / "plugins/example/zodiac_geofence.py"


@dataclass
class Found:
    speed: float


@pytest.fixture
def emitted():
    events = []
    return emitter.Emitter("finder", HealthTracker("finder"), events.append, lambda: 0).emit, events


def test_data_is_whatever_encodes_as_an_object(emitted):
    emit, events = emitted
    emit("van", "speeding", Found(3.5))
    assert (events[0].receiver, events[0].kind, events[0].plugin) == ("van", "speeding", "finder")
    assert events[0].data == {"speed": 3.5}


@pytest.mark.parametrize(
    ("receiver", "kind", "data", "complaint"),
    [
        *(("van", kind, {}, "kind of event") for kind in ("a/b", "#", "+", "", "a\n", "é", "x" * 65, None)),
        ("a/b", "kind", {}, "receiver's name"),
        ("van", "kind", [1], "must be a dict"),
        ("van", "kind", {"x": object()}, "unsupported"),
        ("van", "kind", {"x": "y" * 17_000}, "16384 bytes"),
        ("van", "kind", {"x": json.loads("[" * 40 + "]" * 40)}, "nested"),
    ],
)
def test_what_cannot_be_an_event_is_refused_with_the_reason(emitted, receiver, kind, data, complaint):
    emit, events = emitted
    with pytest.raises((TypeError, ValueError), match=complaint):
        emit(receiver, kind, data)
    assert not events


def test_the_rate_is_limited_but_one_event_for_each_fix_always_passes(clock):
    class Plugin:
        each = 1

        @hookimpl
        def start(self, context):
            self.context = context

        @hookimpl
        def on_fix(self, fix):
            for _ in range(self.each):
                self.context.emit(fix.receiver, "tick", {})

    assert replay(Plugin, b"".join(map(position, range(5000)))) == {"events_emitted": 5000}
    Plugin.each = 20_000
    assert replay(Plugin, position()) == {"events_emitted": 2000, "events_dropped": 18_000}


def test_a_plugin_earns_100_events_a_second_and_saves_up_2000(clock, emitted):
    emit, events = emitted
    for pause, passed in ((0, 2000), (1.5, 150), (3600, 2000)):
        clock.now += pause
        events.clear()
        for _ in range(2100):
            emit("van", "tick", {})
        assert len(events) == passed


def test_plugins_that_answer_each_other_run_out(run, line, plugin, port):
    body = """
        @hookimpl
        def start(context):
            global gateway
            gateway = context
        @hookimpl
        def on_fix(fix):
            if gateway.name == "echo@a":
                gateway.emit(fix.receiver, "ping", {"seen": []})
        @hookimpl
        def on_event(event):
            assert event.plugin != gateway.name
            async def answer():
                gateway.emit(event.receiver, "ping", {"seen": [*event.data["seen"], gateway.name]})
            gateway.spawn(answer)
    """
    gateway = run(line.path, "--http", port, *plugin("echo", body), config='[plugins."echo@a"]\n[plugins."echo@b"]')
    line.opened_by(gateway).write(position())
    gateway.until(lambda: "keep answering" in health(port)[1])
    assert metric(port, "zodiac_plugin_events_total", event="events_emitted") == 5
    assert json.loads(get(port, "/state")[1])["events"][0]["data"] == {"seen": ["echo@b", "echo@a"] * 2}


def test_a_crossing_in_a_files_last_fix_reaches_each_of_two_brokers(cli, make_broker, subscribe, tmp_path):
    local, remote = make_broker().start(), make_broker().start()
    subscribers = [subscribe(each.port, "+/+/event/#") for each in (local, remote)]
    (tmp_path / "gps.log").write_bytes(position(0, 52.09, 5.12) + position(1, 53, 5.12))
    (tmp_path / "two.toml").write_text(
        f'[plugins.mqtt]\nurl = "{local.url}"\n[plugins."mqtt@remote"]\nurl = "{remote.url}"\nprefix = "far"'
    )
    cli("run", tmp_path / "gps.log", "--plugin", GEOFENCE, "-c", tmp_path / "two.toml")
    for subscriber, prefix in zip(subscribers, ("zodiac", "far"), strict=True):
        assert subscriber.await_json(f"{prefix}/gps/event/geofence")[0]["data"]["inside"] is False
    assert {path.parent.name for path in tmp_path.rglob("outbox.sqlite")} == {"mqtt", "mqtt@remote"}


def test_the_tutorials_server_and_the_geofence_run_beside_a_plugin_that_hangs(
    run, line, plugin, broker, spawn, connect, port, tmp_path
):
    tutorial = re.findall(r"^```python\n(.*?)^```", (ROOT / "docs/plugins.md").read_text(), re.M | re.S)
    (tmp_path / "plotter.py").write_text(next(each for each in tutorial if "10110" in each).replace("10110", str(port)))
    listen = (program("mosquitto_sub"), "-p", broker.port, "-c", "-i", "depot", "-q", 1, "-t", "zodiac/+/event/#")
    assert spawn(*listen, "-E").wait() == 0
    hangs = plugin("hangs", "@hookimpl\ndef on_fix(fix): threading.Event().wait()")
    flags = ("--plugin", tmp_path / "plotter.py", "--plugin", GEOFENCE, *hangs, "--http", http := free_port())
    gateway = run(line.path, "--mqtt", broker.url, *flags).listens_on(port)
    gateway.logged("connected to")
    plotter = connect(port)
    broker.stop()
    gateway.logged("lost mqtt")
    line.opened_by(gateway).write(position(0, 53, 5.12) + position(1, 52.09, 5.12))
    plotter.until(lambda: b"$GPRMC,120001.00" in plotter.data)
    gateway.until(lambda: metric(http, "zodiac_plugin_events_total", event="events_emitted"))
    broker.start()
    (crossing,) = (subscriber := spawn(*listen)).until(subscriber.json_lines)
    assert crossing["data"]["inside"] and crossing["kind"] == "geofence" and crossing["id"] and crossing["time"]
