"""No fix is lost, whatever happens to the broker or the gateway."""

import select
import signal
import socket
import sqlite3
from contextlib import closing as closed_after
from datetime import datetime

import pytest

from tests.support.frames import START, position
from tests.support.peers import Server, hold_open

FIX = "zodiac/gps/fix"


def fixes(start, stop):
    return b"".join(map(position, range(start, stop)))


def seconds(subscriber):
    """Of the fixes that arrived, with duplicates dropped by their ID as a consumer would."""
    return [
        (datetime.fromisoformat(fix["time"]) - START).seconds
        for fix in {each["id"]: each for each in subscriber.json(FIX)}.values()
    ]


def rows_on_disk(tmp_path):
    """Read from a copy, since the gateway holds the lock."""
    for suffix in ("-wal", ""):
        source = tmp_path / f"state/zodiac-gateway/mqtt/outbox.sqlite{suffix}"
        (tmp_path / f"copy.sqlite{suffix}").write_bytes(source.read_bytes() if source.exists() else b"")
    with closed_after(sqlite3.connect(tmp_path / "copy.sqlite")) as database:
        try:
            return database.execute("SELECT count(*) FROM outbox").fetchone()[0]
        except sqlite3.Error:
            return 0


def test_broker_down_gateway_killed_and_restarted_broker_back(run, line, broker, subscribe, tmp_path):
    subscriber, gateway = subscribe(broker.port, FIX, session="depot"), run(line.path, "--mqtt", broker.url)
    line.opened_by(gateway).write(fixes(0, 100))
    subscriber.await_json(FIX, 100)
    broker.stop()
    gateway.logged("lost mqtt://")
    line.write(fixes(100, 2100))
    gateway.until(lambda: rows_on_disk(tmp_path) >= 2000)
    gateway.stop(signal.SIGKILL)
    gateway = run(line.path, "--mqtt", broker.url)
    gateway.logged("cannot connect")
    line.opened_by(gateway).write(fixes(2100, 2200))
    broker.start()
    line.write(fixes(2200, 2300))
    subscriber.until(lambda: len(subscriber.messages) >= 2300 and len(seconds(subscriber)) >= 2300)
    assert seconds(subscriber) == list(range(2300))
    assert subscribe(broker.port, FIX).await_json(FIX)[0]["time"] == "2026-12-10T12:38:19Z"
    gateway.until(lambda: rows_on_disk(tmp_path) == 0)


def test_a_file_read_while_the_broker_is_down_is_delivered_by_the_next_run(cli, make_broker, subscribe, tmp_path):
    broker = make_broker()
    (tmp_path / "gps.log").write_bytes(fixes(0, 50))
    assert "50 messages wait in the outbox" in cli("run", tmp_path / "gps.log", "--mqtt", broker.url).stderr
    subscriber = subscribe(broker.start().port, FIX)
    (tmp_path / "gps.log").write_bytes(fixes(50, 60))
    cli("run", tmp_path / "gps.log", "--mqtt", broker.url)
    assert subscriber.await_json(FIX, 60) and seconds(subscriber) == list(range(60))


def test_two_gateways_cannot_share_an_outbox(run, cli, line, broker, port):
    run(line.path, "--mqtt", broker.url).logged("connected to")
    assert (
        "give each its own --state-dir"
        in cli("run", f"socket://127.0.0.1:{port}", "--mqtt", broker.url, status=1).stderr
    )


@pytest.mark.parametrize("accepts", [False, True], ids=["silent", "never acknowledges"])
def test_a_broker_that_hangs_is_given_up_for_the_next(run, line, broker, subscribe, closing, accepts):
    def attend(connection):
        connection.recv(4096)
        connection.sendall(b"\x20\x02\x00\x00" * accepts)
        hold_open(connection)

    subscriber, hung = subscribe(broker.port, FIX), closing(Server(attend))
    config = (
        f'[plugins.mqtt]\nurl = ["mqtt://127.0.0.1:{hung.port}", "{broker.url}"]\nversion = "3.1.1"\nack_timeout = 1'
    )
    impatient = {} if accepts else {"zodiac_plugins.mqtt.connection.link.CONNECT_TIMEOUT": 0.5}
    gateway = run(line.path, config=config, constants=impatient)
    line.opened_by(gateway).write(fixes(0, 20))
    assert subscriber.await_json(FIX, 20) and seconds(subscriber) == list(range(20))
    assert ("acknowledged nothing" if accepts else "does not answer") in gateway.log


def test_a_gateway_stops_promptly_while_its_broker_hangs(run, line, closing):
    hung = closing(Server(hold_open))
    gateway = run(line.path, "--mqtt", f"mqtt://127.0.0.1:{hung.port}")
    line.opened_by(gateway).write(fixes(0, 5))
    gateway.logged("online")
    assert gateway.stop() == 0 and "5 messages wait in the outbox" in gateway.log


def test_a_broker_without_mqtt_5_is_spoken_to_in_311(run, line, broker, subscribe, closing):
    def attend(connection):
        first = connection.recv(4096)
        if b"MQTT\x05" in first:
            connection.sendall(b"\x20\x02\x00\x01")
            return
        with socket.create_connection(("127.0.0.1", broker.port)) as upstream:
            upstream.sendall(first)
            while True:
                for ready in select.select([connection, upstream], [], [])[0]:
                    if not (data := ready.recv(65536)):
                        return
                    (upstream if ready is connection else connection).sendall(data)

    subscriber, old = subscribe(broker.port, FIX), closing(Server(attend))
    line.opened_by(run(line.path, "--mqtt", f"mqtt://127.0.0.1:{old.port}")).write(position())
    assert subscriber.await_json(FIX) and old.accepted == 2
