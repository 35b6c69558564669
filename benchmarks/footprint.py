"""One receiver at 1 Hz on a line of 9600 baud, which delivers a few bytes at a time. gpsd reads the same beside it."""

import socket
import sys
import time
from contextlib import ExitStack
from statistics import median

import psutil

from .common import (
    GATEWAY,
    LAST_RELEASE,
    MOST_GROWTH,
    connect,
    cpu_seconds,
    epochs,
    free_port,
    mosquitto,
    program,
    released,
    report,
    running,
    scratch,
    serial_line,
    watcher,
    write_paced,
)

WARM_UP, LAUNCHES = 5, 7


def paced(size: int, target: float, seconds: int) -> None:
    """Each has a gpsd watcher. The third also publishes every MQTT topic, and the fourth is the last release."""
    with ExitStack() as stack:
        folder = stack.enter_context(scratch())
        mqtt = ("--mqtt", f"mqtt://127.0.0.1:{stack.enter_context(mosquitto(folder))}", "--state-dir", folder)
        lines, paths = zip(*(stack.enter_context(serial_line()) for _ in range(4)), strict=True)
        ports = [free_port() for _ in lines]
        commands = (
            (GATEWAY, "run", paths[0], "--gpsd", ports[0]),
            (program("gpsd"), "-N", "-n", "-b", "-S", ports[1], paths[1]),
            (GATEWAY, "run", paths[2], "--gpsd", ports[2], *mqtt),
        )
        processes = [psutil.Process(stack.enter_context(running(*each)).pid) for each in commands]
        old = running(
            GATEWAY, "run", paths[3], "--gpsd", ports[3], PYTHONPATH=stack.enter_context(released(LAST_RELEASE))
        )
        processes.append(psutil.Process(stack.enter_context(old).pid))
        clients = [stack.enter_context(watcher(port)) for port in ports]
        start, heard = time.perf_counter(), [b""] * len(clients)
        for second, (mark, position, rest) in enumerate(epochs(WARM_UP + seconds, with_angles=True)):
            if second == WARM_UP:
                before, heard = list(map(cpu_seconds, processes)), [b""] * len(clients)
            write_paced(lines, mark, size, start + second)
            write_paced(lines, position + rest, size, start + second + 0.4)
            time.sleep(max(0.0, start + second + 0.95 - time.perf_counter()))
            heard = [old + _available(client) for old, client in zip(heard, clients, strict=True)]
        ours, gpsds, full, olds = (100 * (cpu_seconds(p) - b) / seconds for p, b in zip(processes, before, strict=True))
        _, gpsds_memory, memory, _ = (process.memory_info().rss / 1e6 for process in processes)
    if any(each.count(b'"TPV"') < seconds - 1 for each in heard):
        sys.exit("a fix did not arrive")
    figures = f"{ours:.3f}% of a core, gpsd {gpsds:.3f}%: {ours / gpsds:.2f} times"
    report(f"one receiver, writes of {size}, CPU", figures, ours <= target * gpsds, f"at most {target} times")
    figures = f"{olds:.3f}% of a core: this takes {ours / olds:.2f} times that"
    report(f"  release {LAST_RELEASE}", figures, ours <= MOST_GROWTH * olds, f"at most {MOST_GROWTH} times")
    report("  with every MQTT topic too", f"{full:.3f}% of a core")
    report("  and then its memory", f"{memory:.1f} MB, gpsd {gpsds_memory:.1f} MB", memory < 45, "under 45 MB")


def _available(client: socket.socket) -> bytes:
    try:
        return client.recv(1 << 20, socket.MSG_DONTWAIT)
    except BlockingIOError:
        return b""


def launch() -> None:
    launches = []
    with scratch() as folder, mosquitto(folder) as broker, serial_line() as (_, path):
        outputs = ("--gpsd", port := free_port(), "--mqtt", f"mqtt://127.0.0.1:{broker}", "--state-dir", folder)
        for _ in range(LAUNCHES):
            started = time.perf_counter()
            with running(GATEWAY, "run", path, *outputs), connect(port) as client:
                client.recv(100)
                launches.append(time.perf_counter() - started)
    report("launch to first answer", f"{median(launches):.2f} s", median(launches) < 0.5, "within 0.5 s")


def main(seconds: int = 60) -> None:
    paced(1, 1.0, seconds)
    paced(8, 2.0, seconds)
    launch()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
