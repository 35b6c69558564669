"""Processes, ports and workloads."""

import os
import pty
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import tty
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from zodiac_gateway.messages import Log, Stop
from zodiac_gateway.simulator.receiver import SimulatedReceiver

GATEWAY = str(Path(sys.executable).with_name("zodiac-gateway"))
FIRST_SECOND = 1_796_860_800  # 2026-12-10.
DAY = 86_400
LAST_RELEASE = "d829d33"
MOST_GROWTH = 1.15
"""How many times the last release's CPU this one may take."""


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def program(name: str) -> str:
    if path := shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin"):
        return path
    sys.exit(f"{name} is not installed; docs/performance.md lists what the benchmarks need")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def wait_until(condition: Callable[[], object], timeout: float = 60, pause: float = 0.01) -> bool:
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(pause)
    return True


def connect(port: int) -> socket.socket:
    """As soon as something listens."""
    for _ in range(5000):
        with suppress(ConnectionRefusedError):
            return socket.create_connection(("127.0.0.1", port))
        time.sleep(0.002)
    sys.exit(f"nothing listens on port {port}")


def watcher(port: int) -> socket.socket:
    client, heard = connect(port), b""
    client.sendall(b'?WATCH={"enable":true,"json":true};')
    while b'"WATCH"' not in heard:
        heard += client.recv(65_536)
    return client


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@contextmanager
def released(commit: str) -> Iterator[str]:
    """A PYTHONPATH under which the gateway is that of an earlier release."""
    with scratch() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "gateway", "plugins"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        yield f"{folder}/gateway:{folder}/plugins"


@contextmanager
def running(*command: object, **environment: str) -> Iterator[subprocess.Popen[bytes]]:
    log = None if os.environ.get("VERBOSE") else subprocess.DEVNULL
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=log, env=os.environ | environment
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def mosquitto(folder: Path, settings: str = "") -> Iterator[int]:
    """With its default settings, but for those given."""
    port = free_port()
    (folder / "mosquitto.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n{settings}\n")
    with running(program("mosquitto"), "-c", folder / "mosquitto.conf"):
        connect(port).close()
        yield port


@contextmanager
def serial_line() -> Iterator[tuple[int, str]]:
    """The receiver's descriptor, and the path of the other end."""
    master, slave = pty.openpty()
    tty.setraw(slave)
    path = os.ttyname(slave)
    Path(path).chmod(0o666)  # gpsd gives up root.
    try:
        yield master, path
    finally:
        os.close(master)
        os.close(slave)


def measured(command: Sequence[object], stdin: Path) -> Usage:
    """Wall time and peak memory. GNU time forks it, since a child of ours would start with our own peak."""
    with stdin.open("rb") as source, scratch() as folder:
        started = time.perf_counter()
        timed: list[Any] = [program("time"), "-f", "%M", "-o", folder / "peak", *command]
        subprocess.run(timed, stdin=source, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=False)
        return Usage(time.perf_counter() - started, int((folder / "peak").read_text().split()[-1]) * 1024 / 1e6)


def cpu_seconds(process: psutil.Process) -> float:
    """From the scheduler, which is finer than the ticks that `cpu_times` counts."""
    tasks = (f"/proc/{process.pid}/task/{thread.id}/schedstat" for thread in process.threads())
    return sum(int(open(task).read().split()[0]) for task in tasks) / 1e9  # noqa: PTH123


def epochs(count: int, with_angles: bool = False) -> Iterator[tuple[bytes, bytes, bytes]]:
    """A moving receiver's seconds: 1108, 1000, and the rest (1002, with 1003 on request)."""
    receiver = SimulatedReceiver(FIRST_SECOND, time_to_fix=0)
    receiver.receive(Log(1108).encode() + (Log(1003, interval=5) if with_angles else Stop(1003)).encode())
    receiver.epoch(FIRST_SECOND - 1)
    for second in range(FIRST_SECOND, FIRST_SECOND + count):
        mark, data = receiver.time_mark(), receiver.epoch(second)
        yield mark, data[:110], data[110:]


def write_paced(lines: Sequence[int], data: bytes, size: int, start: float) -> None:
    """As a line of 9600 baud delivers it, `size` bytes at a time, from `start` on the performance counter."""
    for at in range(0, len(data), size):
        time.sleep(max(0.0, start + at / 960 - time.perf_counter()))
        for line in lines:
            os.write(line, data[at : at + size])


def percentile(values: Sequence[float], share: float) -> float:
    return sorted(values)[min(len(values) - 1, int(share * len(values)))]


def report(measure: str, value: str, met: bool | None = None, target: str = "") -> None:
    verdict = "" if met is None else f"{'met' if met else 'MISSED'}: {target}"
    print(f"{measure:44} {value:58} {verdict}".rstrip(), flush=True)
