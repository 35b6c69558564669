"""One receiver at 1 Hz, with a gpsd watcher and every MQTT topic. gpsd reads the same bytes beside it."""

import os
import time
from contextlib import ExitStack
from statistics import median

import psutil

from .common import (
    GATEWAY,
    connect,
    epochs,
    free_port,
    mosquitto,
    program,
    report,
    running,
    scratch,
    serial_line,
    watcher,
)

SECONDS, WARM_UP, LAUNCHES = 60, 5, 7


def cpu_seconds(process: psutil.Process) -> float:
    """From the scheduler, which is finer than the ticks that `cpu_times` counts."""
    tasks = (f"/proc/{process.pid}/task/{thread.id}/schedstat" for thread in process.threads())
    return sum(int(open(task).read().split()[0]) for task in tasks) / 1e9  # noqa: PTH123


def main() -> None:
    with ExitStack() as stack:
        folder = stack.enter_context(scratch())
        broker = f"mqtt://127.0.0.1:{stack.enter_context(mosquitto(folder))}"
        lines, ports = [stack.enter_context(serial_line()) for _ in range(2)], [free_port(), free_port()]
        command = (GATEWAY, "run", lines[0][1], "--gpsd", ports[0], "--mqtt", broker, "--state-dir", folder)
        launches = []
        for _ in range(LAUNCHES):
            started = time.perf_counter()
            with running(*command), connect(ports[0]) as client:
                client.recv(100)
                launches.append(time.perf_counter() - started)
        commands = (command, (program("gpsd"), "-N", "-n", "-b", "-S", ports[1], lines[1][1]))
        processes = [psutil.Process(stack.enter_context(running(*each)).pid) for each in commands]
        clients = [stack.enter_context(watcher(port)) for port in ports]
        for second, (mark, position, rest) in enumerate(epochs(WARM_UP + SECONDS, with_angles=True)):
            if second == WARM_UP:
                before, started = list(map(cpu_seconds, processes)), time.perf_counter()
            for data in (mark, position + rest):
                for line, _ in lines:
                    os.write(line, data)
                time.sleep(0.5)
            clients[0].recv(1 << 20)
        elapsed = time.perf_counter() - started
        cpu = [100 * (cpu_seconds(each) - earlier) / elapsed for each, earlier in zip(processes, before, strict=True)]
        memory = [process.memory_info().rss / 1e6 for process in processes]
    report("one receiver, memory", f"{memory[0]:.1f} MB, gpsd alone {memory[1]:.1f} MB", memory[0] < 45, "under 45 MB")
    report("one receiver, CPU", f"{cpu[0]:.2f}% of a core, gpsd alone {cpu[1]:.2f}%", cpu[0] < 0.5, "under 0.5%")
    report("launch to first answer", f"{median(launches):.2f} s", median(launches) < 0.5, "within 0.5 s")


if __name__ == "__main__":
    main()
