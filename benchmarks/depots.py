"""Vans call two depots through HAProxy, set up as docs/fleet.md says. The depots are restarted, and one is killed."""

import json
import re
import select
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path

import psutil

from zodiac_gateway.simulator import fleet
from zodiac_gateway.simulator.receiver import SimulatedReceiver

from .cluster import nats_cluster
from .common import (
    FIRST_SECOND,
    GATEWAY,
    connect,
    cpu_seconds,
    free_port,
    mosquitto,
    program,
    report,
    running,
    scratch,
    wait_until,
)
from .subscriber import subscribed

VANS, INTERVAL = 500, 5
ALLOWED_SECONDS = 10
WATCHED_SECONDS = 14
SIZING_VANS, SIZING_INTERVAL = 10_000, 30
"""Twice this rate overloads two cores, and reports are then lost before a depot accepts their connections."""
MANUAL = (Path(__file__).parents[1] / "docs/fleet.md").read_text()


class Vans(threading.Thread):
    """Routers with an address each. With `some_hold`, every other one keeps its connection. None stores reports."""

    def __init__(self, port: int, count: int, interval: int, some_hold: bool) -> None:
        super().__init__(daemon=True)
        self.sent: dict[tuple[str, int], float] = {}
        """When each report was written, by its van and its second."""
        self.done = threading.Event()
        self._port, self._count, self._interval, self._some_hold = port, count, interval, some_hold
        self._held: dict[int, socket.socket] = {}
        self.start()

    def run(self) -> None:
        receiver = SimulatedReceiver(0, time_to_fix=0)
        started, turn = time.time(), 0
        while not self.done.wait(max(0, started + turn * self._interval / self._count - time.time())):
            number, second = turn % self._count + 1, int(time.time())
            receiver.state.route = number
            with suppress(OSError):
                self._send(number, fleet.report(receiver, second))
                self.sent[f"van{number}", second] = time.time()
            turn += 1

    def _send(self, number: int, data: bytes) -> None:
        line = self._held.pop(number, None)
        if line and _has_ended(line):
            line.close()
            line = None
        if not line:
            own_address = f"127.1.{number >> 8}.{number & 255}"
            line = socket.create_connection(("127.0.0.1", self._port), source_address=(own_address, 0))
            data = b"van%d\r\n" % number + data
        line.sendall(data)
        if self._some_hold and number % 2:
            self._held[number] = line
        else:
            line.close()


def _has_ended(line: socket.socket) -> bool:
    poll = select.poll()
    poll.register(line, select.POLLIN)
    return bool(poll.poll(0))


class Depot:
    def __init__(self, name: str, folder: Path, brokers: list[int], interval: int, vans: int) -> None:
        self.port, self.page = free_port(), free_port()
        (config,) = re.findall(r'```toml\n(id = "depot-a".*?)```', MANUAL, re.DOTALL)
        config = config.replace("depot-a", name).replace("= 30", f"= {interval}\nmax_connections = {vans}")
        config = config.replace("0.0.0.0:4001", f"127.0.0.1:{self.port}").replace("0.0.0.0:8080", str(self.page))
        config = re.sub("url = .*", f"url = {[f'mqtt://127.0.0.1:{port}' for port in brokers]}", config)
        (folder / f"{name}.toml").write_text(config)
        self._command = (GATEWAY, "run", "-c", folder / f"{name}.toml", "--state-dir", folder / name)
        self.stack = ExitStack()
        self.start()

    def start(self) -> None:
        self.process = self.stack.enter_context(running(*self._command))
        connect(self.port).close()

    def restart(self) -> None:
        self.process.terminate()
        self.process.wait()
        self.start()

    def kill(self) -> None:
        self.process.kill()


@contextmanager
def balanced(folder: Path, brokers: list[int], interval: int, vans: int) -> Iterator[tuple[int, list[Depot]]]:
    """HAProxy's port, and the two depots behind it. They start at different brokers, if there are several."""
    depots = [Depot("a", folder, brokers, interval, vans), Depot("b", folder, brokers[::-1], interval, vans)]
    port = free_port()
    (config,) = re.findall(r"```haproxy\n(.*?)```", MANUAL, re.DOTALL)
    config = config.replace("0.0.0.0:4001", f"127.0.0.1:{port}")
    for name, depot in zip("ab", depots, strict=True):
        config = config.replace(f"depot-{name}:4001", f"127.0.0.1:{depot.port} port {depot.page}")
    (folder / "haproxy.cfg").write_text(config)
    with depots[0].stack, depots[1].stack, running(program("haproxy"), "-f", folder / "haproxy.cfg"):
        connect(port).close()
        yield port, depots


def vans_in_order(broker: int, vans: Vans) -> int:
    """How many are retained as online, with the newest fix that they sent until a second ago."""
    asked_at = time.time()
    newest = {van: second for (van, second), at in vans.sent.copy().items() if at < asked_at - 1}
    topics = ["-t", "zodiac/+/status", "-t", "zodiac/+/fix"]
    command = [program("mosquitto_sub"), "-p", str(broker), *topics, "-F", "%r %p", "-W", "1"]
    rows = subprocess.run(command, capture_output=True, text=True, check=False).stdout.splitlines()
    retained = [json.loads(row[2:]) for row in rows if row.startswith("1 {")]
    online = {each["receiver"] for each in retained if each.get("online")}
    fixes = {each["receiver"]: datetime.fromisoformat(each["time"]).timestamp() for each in retained if "time" in each}
    return sum(van in online and fixes.get(van, 0) >= second for van, second in newest.items())


def seconds_to_recover(broker: int, vans: Vans, since: float) -> float:
    """Until the first look, of one a second, from which on all vans are in order."""
    recovered_at = None
    while (now := time.time()) < since + WATCHED_SECONDS:
        if vans_in_order(broker, vans) < VANS:
            recovered_at = None
        elif recovered_at is None:
            recovered_at = now
    return recovered_at - since if recovered_at else float("inf")


def disturb(title: str, folder: Path, brokers: list[int]) -> None:
    watched = brokers[len(brokers) // 2]
    with (
        subscribed(watched, folder, lasting=True) as consumer,
        balanced(folder, brokers, INTERVAL, VANS) as (port, depots),
    ):
        vans = Vans(port, VANS, INTERVAL, some_hold=True)
        wait_until(lambda: vans_in_order(watched, vans) == VANS)
        a, b = depots
        steps = {"restart a": a.restart, "restart b": b.restart, "kill a": a.kill, "start a": a.start}
        stepped_at = []
        for name, step in steps.items():
            stepped_at.append(time.time())
            step()
            seconds = seconds_to_recover(watched, vans, stepped_at[-1])
            figure = f"all {VANS} online with their newest fix after {seconds:.1f} s"
            report(f"{title}: {name}", figure, seconds <= ALLOWED_SECONDS, f"{ALLOWED_SECONDS} s")
        vans.done.set()
        vans.join()
        wait_until(lambda: consumer.count() >= len(vans.sent), timeout=10, pause=0.5)
        arrived = {(each.receiver, each.second + FIRST_SECOND) for each in consumer.arrivals()}
    lost = [at for key, at in vans.sent.items() if key not in arrived]
    inexcusable = [at for at in lost if all(abs(at - step) > 1 for step in stepped_at)]
    figure = f"{len(lost)} of {len(vans.sent)}; {len(inexcusable)} sent over a second from a step"
    report(f"{title}: fixes lost", figure, not inexcusable, "none of those")


def size(folder: Path, broker: int) -> None:
    """What each depot spends, once every van has called."""
    with (
        subscribed(broker, folder) as consumer,
        balanced(folder, [broker], SIZING_INTERVAL, SIZING_VANS) as (port, depots),
    ):
        processes = [psutil.Process(depot.process.pid) for depot in depots]
        idle_memory = sum(each.memory_info().rss for each in processes)
        vans = Vans(port, SIZING_VANS, SIZING_INTERVAL, some_hold=False)
        time.sleep(SIZING_INTERVAL + 2)
        cpu_before, sent_before = sum(map(cpu_seconds, processes)), len(vans.sent)
        time.sleep(SIZING_INTERVAL)
        cpu, reports = sum(map(cpu_seconds, processes)) - cpu_before, len(vans.sent) - sent_before
        memory = sum(each.memory_info().rss for each in processes) - idle_memory
        vans.done.set()
        vans.join()
        wait_until(lambda: consumer.count() >= len(vans.sent), timeout=20, pause=0.5)
        lost = len(vans.sent) - consumer.count()
    report(f"{SIZING_VANS} routers on two depots", f"{reports / SIZING_INTERVAL:.0f} reports a second, {lost} lost")
    report(
        "  both depots together", f"{1e3 * cpu / reports:.2f} ms a report, {memory / SIZING_VANS / 1e3:.0f} kB a van"
    )


def main() -> None:
    with scratch() as folder, mosquitto(folder) as broker:
        disturb("Two depots, Mosquitto", folder, [broker])
    with scratch() as folder, nats_cluster(folder) as (brokers, _):
        disturb("Two depots, NATS", folder, brokers)
    with scratch() as folder, mosquitto(folder) as broker:
        size(folder, broker)


if __name__ == "__main__":
    main()
