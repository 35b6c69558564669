"""Fewer wake-ups and batches must change nothing but the cost."""

import random
import signal
import socket

import pytest

from tests.support.frames import START, channels, frame, message, position, sentence, time_mark
from tests.support.world import free_port
from zodiac_gateway.toolkit import Framer

TELLER = """
RUNS_ON_LOOP = True
@hookimpl
def on_raw(raw): print("read", len(raw.data))
@hookimpl
def on_message(message): print(message.receiver, message.id)
@hookimpl
def on_status(status): print("status", "closed" in (status.problem or ""))
"""
GGA = sentence("GPGGA,120000,4500.0000,N,00900.0000,E,1,08,1.0,55.0,M,47.0,M,,")


def told(gateway, first):
    return [each.split()[1] for each in gateway.output.split("\n")[:-1] if each.split()[0] == first]


@pytest.mark.parametrize("cut", [3, 10, 30])
def test_a_frame_that_is_cut_off_does_not_hold_up_a_short_one(run, line, plugin, cut):
    gateway = run(line.path, *plugin("teller", TELLER))
    line.opened_by(gateway).write(position() + message(1102, 253, {})[:cut])
    gateway.until(lambda: told(gateway, "gps"))
    line.write(frame(1999))
    gateway.until(lambda: len(told(gateway, "gps")) > 1)
    assert told(gateway, "gps") == ["1000", "1999"]


@pytest.mark.parametrize("seed", range(5))
def test_the_framer_never_asks_for_more_than_the_frame_lacks(seed):
    chance, framer = random.Random(seed), Framer()
    for each in chance.choices([position(), frame(1999), time_mark(START), channels((7, 4, 44)), GGA[:-2]], k=50):
        while each:
            count, _ = framer._lacking()
            assert 0 < count <= len(each) or (count == 3 and b"*" in each)
            size = chance.randint(1, count)
            _, each = framer.feed(each[:size]), each[size:]


def test_a_crowd_that_sends_at_once_and_hangs_up_keeps_its_order_and_loses_nothing(run, plugin, port):
    config = f'[dial_in]\nlisten = {port}\nidentify = "greeting"\nread_only = true'
    gateway = run(*plugin("teller", TELLER), config=config).listens_on(port)
    modems = [socket.create_connection(("127.0.0.1", port)) for _ in range(200)]
    for number, modem in enumerate(modems):
        modem.sendall(b"van%d\n" % number + position())
    gateway.until(lambda: gateway.output.count(" 1000") == 200)
    for second in (1, 2, 3):
        gateway.popen.send_signal(signal.SIGSTOP)
        for modem in modems:
            modem.sendall(time_mark(START) + position(second) + channels((7, 4, 44)))
            if second == 3:
                modem.close()
        gateway.popen.send_signal(signal.SIGCONT)
        gateway.until(lambda second=second: gateway.output.count(" 1000") > 200 * second)
    gateway.until(lambda: told(gateway, "status").count("True") == 200)
    assert {tuple(told(gateway, f"van{n}")) for n in range(200)} == {("1000", *["1108", "1000", "1002"] * 3)}


def test_records_that_nobody_wanted_come_once_a_reload_adds_a_taker(run, line, broker, subscribe, tmp_path):
    config = f'[receivers.gps]\nsource = "{line.path}"\n[plugins.mqtt]\nurl = "{broker.url}"\n'
    subscriber, gateway = subscribe(broker.port), run(config=config + 'topics = ["fix"]')
    line.opened_by(gateway).write(position(0) + channels((7, 4, 44)) + time_mark(START))
    subscriber.await_json("zodiac/gps/fix")
    (tmp_path / "gateway-0.toml").write_text(config + f"[plugins.gpsd]\nlisten = {free_port()}")
    gateway.popen.send_signal(signal.SIGHUP)
    gateway.logged("reloaded")
    gateway.logged("connected to", 2)
    line.write(position(1) + channels((7, 4, 45)) + time_mark(START, ticks=2000))
    assert [sky["satellites"][0]["snr"] for sky in subscriber.await_json("zodiac/gps/sky")] == [45]
    assert subscriber.await_json("zodiac/gps/timing") and subscriber.await_json("zodiac/gps/message/1002")
