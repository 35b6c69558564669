"""500 gpsd watchers, one of which never reads. The stream is long enough for that one to be dropped."""

import os
import selectors
import time
from contextlib import ExitStack

from .common import GATEWAY, epochs, free_port, percentile, report, running, serial_line, watcher

WATCHERS, FIXES = 500, 600


def main() -> None:
    with ExitStack() as stack:
        (line, path), port = stack.enter_context(serial_line()), free_port()
        stack.enter_context(running(GATEWAY, "run", path, "--gpsd", port))
        _stalled, *clients = (stack.enter_context(watcher(port)) for _ in range(WATCHERS))
        selector, received, delays = selectors.DefaultSelector(), [0] * len(clients), []
        for index, client in enumerate(clients):
            selector.register(client, selectors.EVENT_READ, index)
        tails = [b""] * len(clients)
        for count, epoch in enumerate(epochs(FIXES, with_angles=True), 1):
            started = time.perf_counter()
            os.write(line, b"".join(epoch))
            while min(received) < count and time.perf_counter() < started + 5:
                for key, _ in selector.select(1):
                    data = tails[key.data] + clients[key.data].recv(1 << 16)
                    received[key.data] += data.count(b'"TPV"')
                    tails[key.data] = data[-4:]
            delays.append(time.perf_counter() - started)
    complete = received.count(FIXES)
    figures = (
        f"{complete} of {len(clients)} got all {FIXES}; the last within {percentile(delays, 0.5) * 1e3:.0f} ms (median)"
    )
    report(f"{WATCHERS} watchers, one stalled", figures, complete == len(clients), "every fix to each other")


if __name__ == "__main__":
    main()
