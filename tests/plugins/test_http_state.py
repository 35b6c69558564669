"""/healthz, /state and /metrics, without a gateway and on a made-up clock."""

import asyncio
import json
from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from msgspec.structs import replace

from tests.support.plugin_host import Host, deliver, on_made_up_clock
from zodiac_gateway import Fix, Status
from zodiac_gateway.receivers.health import Health, PluginHealth, ReceiverHealth
from zodiac_plugins import http

NOON = datetime(2026, 12, 10, 12, tzinfo=UTC)
FIX = Fix("van", 3, time=NOON, latitude=52.0, longitude=5.0, speed=3.0, satellites_used=7)
ONLINE = Status("van", online=True, source="dial-in", live=True)
OFFLINE = replace(ONLINE, online=False, problem="it hung up")
FILE = replace(OFFLINE, live=False)


def health_of(*statuses, damaged=0, plugins=(), **fields):
    receivers = tuple(ReceiverHealth(status, {"damaged_frames": damaged}) for status in statuses)
    return Health(receivers, plugins, {}, **fields)


async def request(host, path, method="GET"):
    client = await host.connect()
    head, _, body = (await client.ask(f"{method} {path} HTTP/1.1\r\n\r\n".encode())).partition(b"\r\n\r\n")
    return int(head.split()[1]), body


async def state(host, query=""):
    return json.loads((await request(host, f"/state{query}"))[1])


async def only_row(host):
    (row,) = (await state(host))["receivers"]
    return row


async def showing(folder, health, *records):
    host = Host(folder)
    host.current_health = health
    view = await host.start(http)
    deliver(view, *records)
    return host, view


@pytest.mark.parametrize(
    ("health", "code", "verdict", "problems"),
    [
        (health_of(), 200, "ok", []),
        (health_of(ONLINE, FILE), 200, "ok", []),
        (health_of(ONLINE, OFFLINE), 200, "degraded", ["van: it hung up"]),
        (health_of(*[OFFLINE] * 21), 503, "failing", ["van: it hung up"] * 20),
        (health_of(plugins=(PluginHealth("a", "running", 0, {}, "away"),)), 200, "degraded", ["a: away"]),
        (health_of(plugins=(PluginHealth("a", "stalled", 0, {}),)), 503, "failing", ["a: stalled"]),
        (health_of(problems=("bad reload",)), 200, "degraded", ["bad reload"]),
        (health_of(awaited=("a", "b")), 200, "degraded", ["2 of dial_in.names have not called: a, b"]),
    ],
)
@on_made_up_clock
async def test_the_verdict_of_healthz(tmp_path, health, code, verdict, problems):
    host, _ = await showing(tmp_path, health)
    status, body = await request(host, "/healthz")
    assert (status, json.loads(body)) == (code, {"status": verdict, "problems": problems})
    assert await request(host, "/healthz", "HEAD") == (code, b"")


@pytest.mark.parametrize(
    ("health", "records", "expected"),
    [
        (health_of(ONLINE), [ONLINE, FIX], {"trouble": None, "mode": 3, "latitude": 52, "speed": 3, "time": None}),
        (health_of(ONLINE), [ONLINE], {"trouble": "no fix", "latitude": None}),
        (health_of(OFFLINE), [OFFLINE], {"trouble": "never seen", "heard": None}),
        (health_of(OFFLINE), [ONLINE, FIX, OFFLINE], {"trouble": "offline", "time": "2026-12-10T12:00:00Z"}),
        (health_of(), [ONLINE, FIX], {"trouble": "offline", "mode": 1, "latitude": 52}),
        (health_of(awaited=("van",)), [], {"trouble": "never seen"}),
        (health_of(FILE), [FILE, FIX], {"trouble": None, "latitude": 52, "heard": None}),
        (health_of(ONLINE, damaged=4), [ONLINE, FIX], {"trouble": None, "damaged": 4}),
        (health_of(ONLINE, damaged=5), [ONLINE, FIX], {"trouble": "damaged frames"}),
        (health_of(ONLINE, damaged=5), [ONLINE, *[FIX] * 101], {"trouble": None}),
    ],
)
@on_made_up_clock
async def test_a_row_names_the_receivers_trouble(tmp_path, health, records, expected):
    host, _ = await showing(tmp_path, health, *records)
    row = await only_row(host)
    assert {key: row.get(key) for key in expected} == expected


@on_made_up_clock
async def test_a_fix_goes_stale_after_a_minute_and_damage_is_forgotten_after_ten(tmp_path):
    host, _ = await showing(tmp_path, health_of(ONLINE, damaged=9), ONLINE, FIX)
    for wait, mode, damaged in [(59, 3, 9), (2, 1, 9), (530, 1, 9), (10, 1, None)]:
        await asyncio.sleep(wait)
        row = await only_row(host)
        assert (row["mode"], row.get("damaged")) == (mode, damaged)


@on_made_up_clock
async def test_a_reload_does_not_take_a_vans_fix_for_lost_until_its_report_is_overdue(tmp_path):
    _, view = await showing(tmp_path, health_of(ONLINE), ONLINE, FIX)
    await view.stop()
    host, _ = await showing(tmp_path, health_of(ONLINE), ONLINE)
    for wait, trouble in [(59, None), (2, "no fix")]:
        await asyncio.sleep(wait)
        row = await only_row(host)
        assert (row.get("trouble"), row["latitude"]) == (trouble, 52)


@on_made_up_clock
async def test_the_chosen_receiver_is_shown_with_its_last_300_points(tmp_path):
    fixes = [replace(FIX, latitude=number / 10) for number in range(301)]
    host, _ = await showing(tmp_path, health_of(replace(ONLINE, receiver="first"), ONLINE), *fixes)
    track = (await state(host, "?receiver=van"))["shown"]["track"]
    assert (len(track), track[:2]) == (600, [0.1, 5])
    assert (await state(host))["shown"]["status"]["receiver"] == "first"
    assert "shown" not in await state(host, "?receiver=nobody")


@on_made_up_clock
async def test_the_metrics_of_a_receiver(tmp_path):
    host, _ = await showing(tmp_path, health_of(ONLINE), Fix("van", 1), FIX)
    text = (await request(host, "/metrics"))[1].decode()
    for name, value in {"receiver_online": 1, "fix_mode": 3, "satellites_used": 7, "fixes_total": 1}.items():
        assert f'zodiac_{name}{{receiver="van"}} {value}.0\n' in text


@pytest.mark.parametrize(("days", "remembered"), [(29, ["van"]), (31, [])])
@on_made_up_clock
async def test_a_caller_is_remembered_across_a_restart_for_30_days(tmp_path, days, remembered):
    with time_machine.travel(NOON):
        await showing(tmp_path, health_of(ONLINE), ONLINE, FIX)
        await asyncio.sleep(1)
    with time_machine.travel(NOON + timedelta(days=days)):
        host, _ = await showing(tmp_path, health_of())
        assert (await only_row(host))["latitude"] == 52
        await asyncio.sleep(301)
        assert [row["name"] for row in (await state(host))["receivers"]] == remembered


@on_made_up_clock
async def test_sightings_that_cannot_be_saved_are_a_problem(tmp_path):
    (tmp_path / "file").touch()
    host, view = await showing(tmp_path / "file/http", health_of(ONLINE), ONLINE)
    await view.stop()
    assert "cannot save where receivers were last seen" in host.problem


@pytest.mark.parametrize(
    ("settings", "allowed"),
    [
        ({}, False),
        ({"listen": "localhost:80"}, False),
        ({"listen": "0.0.0.0:80"}, True),
        ({"listen": "pi.example:80"}, True),
        ({"listen": "0.0.0.0:80", "allowed_hosts": ("other.example",)}, False),
        ({"allowed_hosts": ("*",)}, True),
    ],
)
def test_a_foreign_name_is_allowed_if_it_is_listed_or_the_port_is_public_anyway(settings, allowed):
    assert http.settings_type()(**settings).allows("gps.example.:80") is allowed
