"""1,000 receivers dial in and send 1108, 1000, 1002 and 1003 at 1 Hz; durable QoS 1 fixes go to Mosquitto.

The optional argument is the span, in seconds, within which all of them send: 1 spreads them evenly, 0 has
them send at the same instant.
"""

import resource
import sys
import time
from contextlib import ExitStack

import psutil

from .common import GATEWAY, connect, epochs, free_port, mosquitto, percentile, report, running, scratch, wait_until
from .subscriber import subscribed

RECEIVERS, SECONDS, WARM_UP = 1000, 60, 5
CONFIG = """
[dial_in]
listen = {door}
identify = "greeting"
[plugins.mqtt]
url = "mqtt://127.0.0.1:{broker}"
topics = ["fix", "status", "sky"]
"""


def main(span: float) -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, (4096, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    workload = [b"".join(epoch) for epoch in epochs(WARM_UP + SECONDS, with_angles=True)]
    with ExitStack() as stack:
        folder, door = stack.enter_context(scratch()), free_port()
        broker = stack.enter_context(mosquitto(folder))
        subscriber = stack.enter_context(subscribed(broker, folder))
        (folder / "depot.toml").write_text(CONFIG.format(door=door, broker=broker))
        gateway = psutil.Process(
            stack.enter_context(running(GATEWAY, "run", "-c", folder / "depot.toml", "--state-dir", folder)).pid
        )
        modems = [stack.enter_context(connect(door)) for _ in range(RECEIVERS)]
        for number, modem in enumerate(modems):
            modem.sendall(b"van%d\r\n" % number)
        sent, start = {}, time.time() + 1
        for second, data in enumerate(workload):
            if second == WARM_UP:
                gateway.cpu_percent()
            for number, modem in enumerate(modems):
                if (early := start + second + span * number / RECEIVERS - time.time()) > 0:
                    time.sleep(early)
                sent[f"van{number}", second] = time.time()
                modem.sendall(data)
        time.sleep(max(0.0, start + len(workload) - time.time()))
        cpu = gateway.cpu_percent()
        wait_until(lambda: subscriber.count() >= len(sent), timeout=30, pause=0.5)
        memory, arrivals = gateway.memory_info().rss / 1e6, subscriber.arrivals()
    lost = len(sent.keys() - {(each.receiver, each.second) for each in arrivals})
    delays = [1000 * (each.at - sent[each.receiver, each.second]) for each in arrivals if each.second >= WARM_UP]
    report(f"{RECEIVERS} receivers within {span:g} s", f"{lost} of {len(sent)} fixes lost", not lost, "none")
    report("  CPU", f"{cpu:.0f}% of a core", cpu < 100, "under one core")
    report("  memory", f"{memory:.0f} MB", memory < 250, "under 250 MB")
    median, slow = percentile(delays, 0.5), percentile(delays, 0.99)
    report("  delivery", f"median {median:.1f} ms, 99% within {slow:.0f} ms", slow <= 250, "99% within 250 ms")


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 1.0)
