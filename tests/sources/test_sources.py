import socket
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
import serial
from serial import rfc2217

from tests.support.frames import position, sentence
from tests.support.peers import Pty, Server, get, health, hold_open, metric
from tests.support.world import GATEWAY, free_port


def test_a_receiver_is_woken_and_reaches_a_correctly_dated_fix_on_a_pty_with_no_option(run, simulate, port, watch):
    started = datetime.now(UTC)
    run(simulate("--model", "earthmate"), "--gpsd", port).listens_on(port)
    fix_time = datetime.fromisoformat(watch(port).await_reports("TPV")[0]["time"])
    assert started - timedelta(minutes=1) < fix_time < datetime.now(UTC) + timedelta(minutes=1)


def test_a_missing_port_is_shown_offline_and_taken_up_when_it_appears(run, tmp_path, port, closing):
    gateway = run(tmp_path / "usb", "--http", port)
    gateway.logged("does not exist; plug the receiver in")
    assert "does not exist" in get(port, "/healthz")[1]
    closing(Pty(tmp_path / "usb")).opened_by(gateway).write(position())
    gateway.until(lambda: get(port, "/healthz")[0] == 200)


def test_bytes_just_before_a_close_are_not_lost(run, closing, port):
    server = closing(
        Server(lambda connection: connection.sendall(b"".join(map(position, range(200))) * (server.accepted == 1)))
    )
    gateway = run(f"socket://127.0.0.1:{server.port}", "--http", port, "--read-only")
    gateway.until(lambda: server.accepted > 1)
    assert metric(port, "zodiac_fixes_total") == 200


def test_a_lone_nmea_sentence_is_not_held_back_for_ever(run, line, port, watch):
    line.opened_by(run(line.path, "--gpsd", port))
    watcher = watch(port)
    line.write(sentence("GPRMC,185203,A,3339.7332,N,11751.7598,W,0.000,121.7,160496,13.8,E"))
    assert watcher.await_reports("TPV")[0]["time"].endswith("18:52:03.000Z")


def test_a_file_with_nothing_in_it_fails_the_run(cli, tmp_path, broker):
    (tmp_path / "notes.txt").write_text("hello")
    assert "looks like plain text" in cli("run", tmp_path / "notes.txt", "--mqtt", broker.url, status=1).stderr


def test_readiness_and_watchdog_reach_systemd(run, line, port):
    name = f"\0zodiac-test-{port}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name)
        systemd.settimeout(30)
        gateway = run(
            line.path, "--gpsd", port, env={"NOTIFY_SOCKET": name.replace("\0", "@"), "WATCHDOG_USEC": "300000"}
        )
        assert [systemd.recv(100) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        socket.create_connection(("127.0.0.1", port)).close()
        assert gateway.stop() == 0


@pytest.fixture
def depot(run, port):
    def start(settings):
        dial_in_port = free_port()
        gateway = run("--http", port, config=f"[dial_in]\nlisten = {dial_in_port}\n{settings}").listens_on(dial_in_port)
        return gateway, dial_in_port

    return start


def fixes_of(port, name):
    return metric(port, "zodiac_fixes_total", receiver=name)


def test_callers_are_named_by_address_limited_and_filtered(depot, connect, port):
    gateway, dial_in_port = depot('allow = ["127.0.1.0/24"]\nmax_connections = 2\nnames = { "127.0.1.1" = "van" }')
    van, _ = (
        connect(dial_in_port, position(0), source="127.0.1.1"),
        connect(dial_in_port, position(0), source="127.0.1.2"),
    )
    gateway.until(lambda: fixes_of(port, "van") == fixes_of(port, "127-0-1-2") == 1)
    van.until(lambda: van.frames(1108))
    for source, reason in (("127.0.2.1", "not in dial_in.allow"), ("127.0.1.3", "2 receivers are connected")):
        refused = connect(dial_in_port, source=source)
        refused.until(lambda refused=refused: refused.ended)
        assert reason in gateway.log
    connect(dial_in_port, position(1), source="127.0.1.1")
    gateway.until(lambda: fixes_of(port, "van") == 2 and van.ended)
    assert metric(port, "zodiac_dial_in_events_total") == 3


def test_callers_are_named_by_their_greeting_which_must_be_safe(depot, connect, port):
    gateway, dial_in_port = depot('identify = "greeting"\nnames = { "IMEI:8675309" = "van" }')
    connect(dial_in_port, b"IMEI:8675309\r\n" + position()), connect(dial_in_port, b"bus-2\n" + position())
    gateway.until(lambda: fixes_of(port, "van") == fixes_of(port, "bus-2") == 1)
    for greeting in (b"../x\n", b"a/#\n", b"gateway\n", position()):
        refused = connect(dial_in_port, greeting)
        refused.until(lambda refused=refused: refused.ended)
    assert metric(port, "zodiac_dial_in_events_total", event="refused_bad_greeting") == 4


def test_a_flooding_caller_is_slowed_and_starves_no_other(depot, connect, port):
    gateway, dial_in_port = depot("max_rate = 2000")
    started = time.monotonic()
    flooder = connect(dial_in_port, source="127.0.1.1")
    flooder.socket.send(b"\xff\x81" * 500_000, socket.MSG_DONTWAIT)
    gateway.logged("reading it more slowly")
    connect(dial_in_port, b"".join(map(position, range(20))), source="127.0.1.2")
    gateway.until(lambda: fixes_of(port, "127-0-1-2") == 20)
    taken = metric(port, "zodiac_receiver_events_total", receiver="127-0-1-1", event="noise_bytes")
    assert taken < 2000 * (time.monotonic() - started) + 50_000  # Besides a first burst of 16 s, and a few reads.


def test_callers_are_refused_before_the_descriptors_run_out(spawn, port, tmp_path):
    (tmp_path / "depot.toml").write_text(f'[dial_in]\nlisten = {port}\nidentify = "greeting"\n[plugins.recorder]')
    command = f"ulimit -n 400; exec {GATEWAY} run -c {tmp_path}/depot.toml --http {(http := free_port())}"
    gateway = spawn("sh", "-c", command).listens_on(port)
    with ExitStack() as modems:
        for number in range(300):
            modems.enter_context(socket.create_connection(("127.0.0.1", port))).send(b"van%d\n" % number + position())
        gateway.until(lambda: "raise LimitNOFILE" in health(http)[1])
        gateway.until(lambda: 80 < metric(http, "zodiac_fixes_total") == len(list(tmp_path.rglob("*.bin"))))
    assert "cannot record" not in gateway.log


def test_what_an_rfc2217_server_sends_before_it_closes_is_published(run, closing, port):
    def attend(connection):
        manager = rfc2217.PortManager(serial.serial_for_url("loop://"), SimpleNamespace(write=connection.sendall))
        data = b""
        while b"\xff\xfa\x2c\x0c\x02" not in data:  # The last step: a purge of the output.
            list(manager.filter(data := connection.recv(4096)))
        if server.accepted == 1:
            connection.sendall(b"".join(map(position, range(3))).replace(b"\xff", b"\xff\xff"))
        connection.shutdown(socket.SHUT_WR)
        hold_open(connection)

    server = closing(Server(attend))
    gateway = run(f"rfc2217://127.0.0.1:{server.port}", "--http", port).listens_on(port)
    assert gateway.until(lambda: metric(port, "zodiac_fixes_total") == 3)
