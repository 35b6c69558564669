import json
import socket

import pytest

from tests.support.frames import position
from tests.support.peers import get, metric
from tests.support.world import ROOT, free_port


def test_health_and_metrics_follow_the_receiver_and_the_broker(run, line, port):
    gateway = run(line.path, "--http", port, "--mqtt", f"mqtt://127.0.0.1:{free_port()}")
    line.opened_by(gateway)
    assert get(port, "/healthz")[0] == 503
    line.write(position(0) + position(1)[:50] + position(2))
    gateway.until(lambda: metric(port, "zodiac_fixes_total", receiver="gps") == 2)
    gateway.logged("cannot connect")
    status, body = get(port, "/healthz")
    assert (status, json.loads(body)["status"]) == (200, "degraded") and "connection refused" in body
    assert metric(port, "zodiac_plugin_backlog", plugin="mqtt") == 2
    assert metric(port, "zodiac_receiver_events_total", event="damaged_frames") == 1


@pytest.mark.parametrize(
    ("request_", "status"),
    [(b"POST / HTTP/1.1\r\n\r\n", 405), (b"GET /../view.py HTTP/1.1\r\n\r\n", 404), (b"\xff\x00\r\n", 400)],
)
def test_nothing_else_is_served(run, line, port, connect, request_, status):
    run(line.path, "--http", port).listens_on(port)
    client = connect(port, request_)
    assert client.until(lambda: client.data).startswith(b"HTTP/1.1 %d " % status)


def state_for(connect, port, host):
    client = connect(port, f"GET /state HTTP/1.1\r\nHost: {host}\r\n\r\n".encode())
    client.until(lambda: client.ended)
    return client.data.decode()


def test_positions_are_not_given_to_a_foreign_host(run, line, port, connect):
    gateway = run(line.path, "--http", port)
    line.opened_by(gateway).write(position())
    gateway.logged("first fix")
    for host in ("localhost", f"LOCALHOST:{port}", f"127.0.0.1:{port}", f"[::1]:{port}"):
        assert "latitude" in state_for(connect, port, host)
    for host in (f"evil.example:{port}", "localhost.evil.example", "127.0.0.1.evil.example"):
        answer = state_for(connect, port, host)
        assert answer.startswith("HTTP/1.1 403") and "allowed_hosts" in answer and "latitude" not in answer


def test_a_reverse_proxys_host_can_be_allowed(run, port, connect):
    run("/dev/none", config=f'[plugins.http]\nlisten = {port}\nallowed_hosts = ["gps.example.org"]').listens_on(port)
    assert state_for(connect, port, "GPS.example.org:443").startswith("HTTP/1.1 200")
    assert state_for(connect, port, "example.org").startswith("HTTP/1.1 403")


def test_idle_connections_cannot_lock_out_healthz(run, port, closing):
    run("/dev/none", "--http", port).listens_on(port)
    for _ in range(120):
        closing(socket.create_connection(("127.0.0.1", port)))
    assert metric(port, "zodiac_plugin_events_total", event="idle_clients_dropped") >= 20
    assert get(port, "/healthz")[0] == 503


@pytest.mark.parametrize(
    "stored", [(ROOT / "tests/stored/last-seen-1.json").read_text(), '{"format": 1, "rece'], ids=len
)
def test_stored_sightings_open_and_damaged_ones_are_reported(run, port, tmp_path, stored):
    (tmp_path / "http").mkdir()
    (tmp_path / "http/last-seen.json").write_text(stored)
    gateway = run(
        "--http", port, "--state-dir", tmp_path, config=f'[dial_in]\nlisten = {free_port()}\nnames = {{ a = "van" }}'
    )
    gateway.logged("accepting receivers")
    (row,) = json.loads(get(port, "/state")[1])["receivers"]
    if stored.endswith("}\n"):
        assert (row["trouble"], row["latitude"], row["time"]) == ("offline", 52.1, "2026-12-10T12:00:00Z")
    else:
        assert row["trouble"] == "never seen" and "cannot be read" in get(port, "/healthz")[1]
    assert "have not called: van" in get(port, "/healthz")[1]
