"""From the last byte of a 1000, written to a pty, to the TPV at a client. Ours and gpsd take turns."""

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
        (our_line, our_path), (their_line, their_path) = (stack.enter_context(serial_line()) for _ in range(2))
        our_port, their_port = free_port(), free_port()
        stack.enter_context(running(GATEWAY, "run", our_path, "--gpsd", our_port, *sys.argv[1:]))
        stack.enter_context(running(program("gpsd"), "-N", "-n", "-b", "-S", their_port, their_path))
        rivals = [(our_line, watcher(our_port)), (their_line, watcher(their_port))]
        rounds = [[one_fix(*rival, epoch) for rival in rivals] for epoch in epochs(WARM_UP + SAMPLES)][WARM_UP:]
    if any(None in pair for pair in rounds):
        sys.exit("a fix did not arrive")
    ours, theirs = ([pair[side] or 0 for pair in rounds] for side in (0, 1))
    for name, share, target in (("median", 0.5, 1.5), ("99th percentile", 0.99, 2)):
        mine, gpsds = percentile(ours, share) * 1e6, percentile(theirs, share) * 1e6
        figures = f"{mine:.0f} us, gpsd {gpsds:.0f} us: {mine / gpsds:.2f} times"
        report(f"pty to TPV, {name}", figures, mine <= target * gpsds, f"at most {target} times")


if __name__ == "__main__":
    main()
