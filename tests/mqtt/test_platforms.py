"""Each configuration of docs/iot.md, with a backlog that was made under the default topics."""

import json
import re
import signal
import time
import tomllib
from datetime import datetime
from urllib.parse import parse_qs

import pytest

from tests.support.frames import START, no_fix, position
from tests.support.peers import get
from tests.support.platform import Platform, Rules
from tests.support.simulated_uplink import World
from tests.support.world import ROOT, free_port
from zodiac_plugins.mqtt.delivery.broker_interface import Limits

CONFIGURATIONS = dict(
    re.findall(r"^## ([^\n]*)\n(?:(?!^## ).)*?^```toml\n(.*?)^```", (ROOT / "docs/iot.md").read_text(), re.M | re.S)
)
TOKEN = "s3cr3t-t0ken"
SECRETS = dict.fromkeys(("TB_TOKEN", "AIO_KEY", "UBIDOTS_TOKEN", "THINGSPEAK_USER", "THINGSPEAK_PASSWORD"), TOKEN)
BACKLOG = 12


def number(value, kind=(int, float)):
    assert isinstance(value, kind) and not isinstance(value, bool), f"{value!r} is no such number"
    return value


def thingsboard(payload):
    ((point,),) = json.loads(payload).values()
    assert point.keys() == {"ts", "values"} and json.loads(payload).keys() == {"van7"}
    return number(point["values"]["latitude"]), number(point["ts"], int) / 1000


def any_json(payload):
    fix = json.loads(payload)
    return fix.get("latitude"), fix.get("time") and datetime.fromisoformat(fix["time"]).timestamp()


def adafruit(payload):
    _value, latitude, _longitude, _elevation = map(float, payload.split(b","))
    return latitude, None


def ubidots(payload):
    dot = json.loads(payload)["position"]
    number(dot["value"]), number(dot["context"]["lng"])
    return number(dot["context"]["lat"]), number(dot["timestamp"], int) / 1000


def thingspeak(payload):
    fields = {key: value for key, (value,) in parse_qs(payload.decode(), strict_parsing=True).items()}
    assert all(re.fullmatch("field[1-8]|lat|long|elevation|status|created_at", key) for key in fields)
    return float(fields["lat"]), datetime.fromisoformat(fields["created_at"]).timestamp()


def worldmap(payload):
    marker = json.loads(payload)
    assert marker["name"] == "van7" and number(marker["lon"])
    return number(marker["lat"]), None


def telegraf(payload):
    point = json.loads(payload)
    assert point.pop("receiver") == "van7" and all(number(value) is not None for value in point.values())
    return point["lat"], number(point["time"], int) / 1000


AZURE_USER = re.escape("myhub.azure-devices.net/van7/?api-version=2021-04-12")
RULES = {
    "ThingsBoard": Rules("v1/gateway/telemetry", thingsboard, ((100, 1), (1000, 60)), (".*", TOKEN, "")),
    "Azure IoT Hub": Rules(
        "devices/van7/messages/events/", any_json, ((100, 1),), ("van7", AZURE_USER, ""), (4,), needs_certificate=True
    ),
    "AWS IoT Core": Rules("fleet/van7/position", any_json, ((100, 1),), ("van7", "", ""), needs_certificate=True),
    "Adafruit IO": Rules("myname/feeds/van7/csv", adafruit, ((30, 60),), (".*", "myname", TOKEN), (4,)),
    "Ubidots": Rules(r"/v1\.6/devices/van7", ubidots, ((4, 1),), (".*", TOKEN, ""), (4,)),
    "ThingSpeak": Rules(r"channels/\d+/publish", thingspeak, ((1, 15),), ("the-issued.*", TOKEN, TOKEN), (4,), 0),
    "Node-RED's worldmap": Rules("worldmap/.+", worldmap, allows_retain=True),
    "Telegraf": Rules("telegraf/[^/]+", telegraf),
}


def test_every_configuration_of_the_page_has_its_rules():
    assert CONFIGURATIONS.keys() == RULES.keys()


@pytest.mark.parametrize("name", RULES)
def test_a_backlog_under_the_default_topics_reaches_the_platform_after_a_reload(
    name, run, line, closing, certificate, tmp_path
):
    """Only the address differs from the page, and the rate, which the next test checks on a made-up clock."""
    text, http = CONFIGURATIONS[name], free_port()
    is_secure = "mqtts://" in text
    platform = closing(Platform(RULES[name], certificate if is_secure else None))
    text = re.sub(r'(?<=://)[^"]*', f"127.0.0.1:{platform.port}", text, count=1)
    text = re.sub(r"max_rate = .*", "max_rate = 20", text) + 'ca_file = "cert.pem"' * is_secure
    for file, copy in zip(certificate, ("device.pem", "device.key"), strict=True):
        (tmp_path / copy).write_bytes(file.read_bytes())
    default = '[plugins.mqtt]\nurl = "mqtt://127.0.0.1:1"'
    gateway = run(f"van7={line.path}", "--http", http, config=default, env=SECRETS)
    line.opened_by(gateway).write(no_fix(0) + b"".join(position(n, latitude=10 + n) for n in range(1, BACKLOG + 1)))
    gateway.logged("first fix")
    gateway.until(lambda: f'zodiac_plugin_backlog{{plugin="mqtt"}} {BACKLOG + 1}' in get(http, "/metrics")[1])
    (tmp_path / "gateway-0.toml").write_text(text)
    reloaded_at = time.monotonic()
    gateway.popen.send_signal(signal.SIGHUP)
    gateway.logged("reloaded")
    line.write(position(100, latitude=10 + BACKLOG + 1))

    def positions():
        return [(round(latitude), at) for latitude, at in platform.taken if latitude]

    gateway.until(lambda: platform.offences or len(positions()) > BACKLOG)
    shown = get(http, "/healthz")[1] + get(http, "/state")[1] + get(http, "/metrics")[1]
    assert gateway.stop() == 0 and platform.offences == [] and platform.accepted == 1
    assert [latitude for latitude, _ in positions()] == list(range(11, 10 + BACKLOG + 2))
    assert positions()[0][1] in (None, START.timestamp() + 1)
    assert TOKEN not in gateway.log + shown
    assert "max_rate" not in text or platform.times[-1] - reloaded_at > BACKLOG / 20


@pytest.mark.parametrize("name", [name for name, rules in RULES.items() if rules.limits])
def test_the_pages_rate_stays_within_the_platforms_through_a_backlog_and_outages(name):
    settings = tomllib.loads(CONFIGURATIONS[name])["plugins"]["mqtt"]
    rate = settings["max_rate"]
    longest = max(seconds for _, seconds in RULES[name].limits)
    world = World(max_rate=rate, limits=Limits(qos=settings.get("qos", 1)), step_seconds=0.05 if rate < 5 else 0.005)
    world.add_backlog(round(6 * longest * rate)).run(2 * longest, producing=False)
    world.faults["down"] = world.now + 0.1
    world.run(longest, producing=False).restart(killed=False)
    times = [packet.arrives for packet in world.run(2 * longest, producing=False).log]
    for most, seconds in RULES[name].limits:
        assert all(later - earlier >= seconds for earlier, later in zip(times, times[most:], strict=False))
    assert len(times) > 2 * longest * rate
