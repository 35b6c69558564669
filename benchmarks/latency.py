"""From the last byte of a 1000, written to a pty, to the TPV at a client. The rivals take turns.

A Python process that has just woken runs several times slower than a busy one. That is most of the gap to gpsd, and
neither mypyc nor an optimised build of Python narrows it. The bare bridge shows the least that Python can take.
"""

import os
import socket
import sys
import time
from contextlib import ExitStack, suppress

from .common import GATEWAY, epochs, free_port, percentile, program, report, running, serial_line, watcher

SAMPLES, WARM_UP, PAUSE = 1000, 30, 0.005


def one_fix(line: int, client: socket.socket, epoch: tuple[bytes, bytes, bytes]) -> float | None:
    mark, position, rest = epoch
    os.write(line, mark + position[:-1])
    time.sleep(PAUSE)
    client.setblocking(False)
    with suppress(BlockingIOError):
        client.recv(1 << 20)
    client.settimeout(0.5)
    started, elapsed = time.perf_counter(), None
    os.write(line, position[-1:])
    with suppress(TimeoutError):
        while b'"TPV"' not in client.recv(65_536):
            pass
        elapsed = time.perf_counter() - started
    os.write(line, rest)
    time.sleep(PAUSE)
    return elapsed


def main() -> None:
    with ExitStack() as stack:
        rivals = []
        for command in (
            lambda path, port: (GATEWAY, "run", path, "--gpsd", port),
            lambda path, port: (program("gpsd"), "-N", "-n", "-b", "-S", port, path),
            lambda path, port: (sys.executable, "-m", "benchmarks.bare_bridge", path, port),
        ):
            (line, path), port = stack.enter_context(serial_line()), free_port()
            stack.enter_context(running(*command(path, port)))
            rivals.append((line, watcher(port)))
        rounds = []
        for epoch in epochs(WARM_UP + SAMPLES):
            rounds.append([one_fix(*rival, epoch) for rival in rivals])
            if len(rounds) > WARM_UP and None in rounds[-1]:
                sys.exit("a fix did not arrive")
    for name, share, target in (("median", 0.5, 1.5), ("99th percentile", 0.99, 2)):
        ours, gpsds, bare = (percentile(side, share) * 1e6 for side in zip(*rounds[WARM_UP:], strict=True))
        figures = f"{ours:.0f} us, gpsd {gpsds:.0f} us: {ours / gpsds:.2f} times"
        report(f"pty to TPV, {name}", figures, ours <= target * gpsds, f"at most {target} times")
        report("  a bare Python bridge", f"{bare:.0f} us: {bare / gpsds:.2f} times")


if __name__ == "__main__":
    main()
