"""Receivers dial in and send 1108, 1000, 1002 and 1003 at 1 Hz; durable QoS 1 fixes and the skies go to Mosquitto."""

import resource
import sys
import time
from contextlib import ExitStack
from typing import NamedTuple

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
    percentile,
    released,
    report,
    running,
    scratch,
    wait_until,
)
from .relay import delayed
from .subscriber import subscribed

WARM_UP = 15
"""Long enough to have set up every receiver."""
CONFIG = """
[dial_in]
listen = {dial_in}
identify = "greeting"
max_connections = {receivers}
[plugins.mqtt]
url = "mqtt://127.0.0.1:{broker}"
topics = ["fix", "status", "sky"]
"""


class Result(NamedTuple):
    lost: int
    sent: int
    cpu: float
    megabytes: float
    delays: list[float]
    fixes_a_second: float
    skies: float
    """The share of the timed seconds that brought one, over all receivers."""


def depot(
    receivers: int,
    span: float,
    seconds: int,
    warm_up: int = WARM_UP,
    round_trip: float = 0,
    tables: str = "",
    patience: float = 30,
    **environment: str,
) -> Result:
    """All send within `span` seconds: 1 spreads them evenly, and 0 has them send at the same instant."""
    resource.setrlimit(resource.RLIMIT_NOFILE, (2 * receivers + 100, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    workload = [b"".join(epoch) for epoch in epochs(warm_up + seconds, with_angles=True)]
    with ExitStack() as stack:
        folder, dial_in = stack.enter_context(scratch()), free_port()
        broker = stack.enter_context(mosquitto(folder))
        subscriber = stack.enter_context(subscribed(broker, folder))
        skies = stack.enter_context(subscribed(broker, folder, "sky"))
        if round_trip:
            far_broker, broker = broker, free_port()
            stack.enter_context(delayed(broker, far_broker, round_trip))
        (folder / "depot.toml").write_text(CONFIG.format(dial_in=dial_in, broker=broker, receivers=receivers) + tables)
        command = (GATEWAY, "run", "-c", folder / "depot.toml", "--state-dir", folder)
        gateway = psutil.Process(stack.enter_context(running(*command, **environment)).pid)
        modems = []
        for number in range(receivers):
            modems.append(stack.enter_context(connect(dial_in)))
            modems[-1].sendall(b"van%d\r\n" % number)
        sent, start = {}, time.time() + 1
        for second, data in enumerate(workload):
            if second == warm_up:
                before = cpu_seconds(gateway)
            for number, modem in enumerate(modems):
                if (early := start + second + span * number / receivers - time.time()) > 0:
                    time.sleep(early)
                sent[f"van{number}", second] = time.time()
                modem.sendall(data)
            time.sleep(max(0.0, start + second + 1 - time.time()))
        cpu = 100 * (cpu_seconds(gateway) - before) / (time.time() - start - warm_up)
        wait_until(lambda: subscriber.count() >= len(sent), timeout=patience, pause=0.5)
        memory, arrivals = gateway.memory_info().rss / 1e6, subscriber.arrivals()
        sky_seconds = skies.seconds()
    lost = len(sent.keys() - {(each.receiver, each.second) for each in arrivals})
    delays = [1000 * (each.at - sent[each.receiver, each.second]) for each in arrivals if each.second >= warm_up]
    rate = sum(1 for each in arrivals if 0 <= each.at - start - warm_up < seconds) / seconds
    with_sky = sum(1 for _, second in sky_seconds if second >= warm_up) / (receivers * seconds)
    return Result(lost, len(sent), cpu, memory, delays, rate, with_sky)


def _details(result: Result, timely: bool = True) -> None:
    median, slow = percentile(result.delays, 0.5), percentile(result.delays, 0.99)
    report("  lost", f"{result.lost} of {result.sent} fixes", not result.lost, "none")
    report("  memory", f"{result.megabytes:.0f} MB", result.megabytes < 200, "under 200 MB")
    report(
        "  delivery",
        f"median {median:.1f} ms, 99% within {slow:.0f} ms",
        slow <= 250 if timely else None,
        "99% within 250 ms",
    )


def main(seconds: int = 40) -> None:
    with released(LAST_RELEASE) as path:
        old = depot(1000, 1, seconds, PYTHONPATH=path)
    new = depot(1000, 1, seconds)
    figures = f"{new.cpu:.0f}% of a core, {LAST_RELEASE} {old.cpu:.0f}%: {new.cpu / old.cpu:.2f} times"
    is_met = new.cpu <= MOST_GROWTH * old.cpu
    report("1,000 receivers, spread over the second", figures, is_met, f"at most {MOST_GROWTH} times")
    _details(new)
    many = depot(2000, 1, seconds)
    report(
        "2,000 receivers, spread over the second",
        f"{many.cpu:.0f}% of a core",
        many.cpu < 95 and percentile(many.delays, 0.5) < 1000,
        "keeps up on one core",
    )
    _details(many, timely=False)
    burst = depot(1000, 0, seconds)
    report("1,000 receivers at the same instant", f"{burst.cpu:.0f}% of a core")
    _details(burst)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
