"""Two gateways publish to a three-node NATS JetStream cluster by MQTT, and the node that both use is killed."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from pathlib import Path

from .common import GATEWAY, connect, epochs, free_port, program, report, running, scratch, serial_line, wait_until
from .subscriber import subscribed

RATE, SECONDS, KILL_AT = 10, 50, 10
NODE = """
server_name: node{number}
listen: 127.0.0.1:-1
ping_interval: "5ms"
ping_max: 5000
jetstream {{ store_dir: "{folder}/node{number}" }}
cluster {{ name: depot, listen: "127.0.0.1:{route}", routes: [{routes}] }}
mqtt {{ listen: "127.0.0.1:{mqtt}", stream_replicas: 3, ack_wait: "5s" }}
"""


@contextmanager
def nats_cluster(folder: Path) -> Iterator[tuple[list[int], list[subprocess.Popen[bytes]]]]:
    """The MQTT port and the process of each of three nodes."""
    with ExitStack() as stack:
        routes, mqtt, nodes = [free_port() for _ in range(3)], [free_port() for _ in range(3)], []
        for number in range(3):
            peers = ", ".join(f'"nats://127.0.0.1:{port}"' for port in routes)
            config = NODE.format(number=number, folder=folder, route=routes[number], routes=peers, mqtt=mqtt[number])
            (folder / f"{number}.conf").write_text(config)
            nodes.append(stack.enter_context(running(program("nats-server"), "-c", folder / f"{number}.conf")))
        for port in mqtt:
            connect(port).close()
        time.sleep(5)  # The election, which no MQTT client can observe.
        yield mqtt, nodes


def main() -> None:
    with ExitStack() as stack:
        folder = stack.enter_context(scratch())
        mqtt, nodes = stack.enter_context(nats_cluster(folder))
        subscriber = stack.enter_context(subscribed(mqtt[2], folder, lasting=True))
        brokers = [flag for port in mqtt for flag in ("--mqtt", f"mqtt://127.0.0.1:{port}")]
        lines = []
        for name in ("north", "south"):
            line, path = stack.enter_context(serial_line())
            stack.enter_context(
                running(GATEWAY, "run", f"{name}={path}", *brokers, "--id", name, "--state-dir", folder / name)
            )
            os.read(line, 100)  # Its first probe: it has opened the port.
            lines.append(line)
        for count, epoch in enumerate(epochs(RATE * SECONDS)):
            if count == RATE * KILL_AT:
                if not subscriber.count():
                    sys.exit("the cluster did not come up; set VERBOSE=1 to see why")
                nodes[0].kill()
            for line in lines:
                os.write(line, b"".join(epoch))
            time.sleep(1 / RATE)
        total = 2 * RATE * SECONDS
        wait_until(lambda: len({each.id for each in subscriber.arrivals()}) >= total, timeout=90, pause=0.5)
        arrivals = subscriber.arrivals()
    first = list({each.id: each for each in reversed(arrivals)}.values())
    first.sort(key=lambda each: each.at)
    streams = [[each for each in first if each.receiver == name] for name in ("north", "south")]
    disorder = sum(later.second < earlier.second for stream in streams for earlier, later in pairwise(stream))
    pause = max(later.at - earlier.at for stream in streams for earlier, later in pairwise(stream))
    figures = f"{total - len(first)} of {total} lost, {len(arrivals) - len(first)} duplicates, {disorder} out of order"
    report("NATS cluster, one node killed", figures, len(first) == total, "none lost")
    report("  longest pause", f"{pause:.1f} s")


if __name__ == "__main__":
    main()
