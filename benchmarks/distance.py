"""Mosquitto with its default settings: on loopback, and behind a relay that delays."""

import os
import sys
import time
from contextlib import ExitStack

from .common import (
    GATEWAY,
    LAST_RELEASE,
    epochs,
    free_port,
    mosquitto,
    percentile,
    released,
    report,
    running,
    scratch,
    serial_line,
)
from .fleet import depot
from .relay import delayed
from .subscriber import subscribed

RUNS = 10
RAMP_SECONDS = 4
"""In which the allowance grows to the window. They are not counted."""
TIMED_SECONDS = 9
SECONDS = RAMP_SECONDS + TIMED_SECONDS


def on_loopback(runs: int = RUNS) -> None:
    results = [depot(1000, 1, seconds=8, warm_up=5) for _ in range(runs)]
    behind = sum(1 for each in results if each.lost or percentile(each.delays, 0.99) > 1000 or each.skies < 0.99)
    slowest = max(percentile(each.delays, 0.99) for each in results)
    figures = f"{behind} fell behind; in the worst, 99% within {slowest:.0f} ms"
    report(f"1,000 vans on loopback, {runs} runs", figures, not behind, "none does")


def drain(round_trip: float, window: int, **environment: str) -> tuple[float, int]:
    """Fixes a second, and skies, from one receiver with every topic whose fixes piled up while the broker was away."""
    waiting = round((SECONDS + 1) * window / round_trip)
    workload = list(epochs(waiting + SECONDS))
    with ExitStack() as stack:
        folder, port = stack.enter_context(scratch()), free_port()
        broker = stack.enter_context(mosquitto(folder, f"max_inflight_messages {window}" if window != 20 else ""))
        line, path = stack.enter_context(serial_line())
        fixes = stack.enter_context(subscribed(broker, folder))
        skies = stack.enter_context(subscribed(broker, folder, "sky"))
        command = (GATEWAY, "run", path, "--mqtt", f"mqtt://127.0.0.1:{port}", "--state-dir", folder)
        with running(*command, **environment):
            time.sleep(2)
            for _, position, _ in workload[:waiting]:
                os.write(line, position)
            time.sleep(2)
        stack.enter_context(delayed(port, broker, round_trip))
        stack.enter_context(running(*command, **environment))
        time.sleep(1.5)
        for epoch in workload[waiting:]:
            os.write(line, b"".join(epoch))
            time.sleep(1)
        times = [each.at for each in fixes.arrivals()]
        sky_count = len(skies.seconds())
    timed = [at for at in times if 0 <= at - times[0] - RAMP_SECONDS < TIMED_SECONDS]
    whole_windows = (len(timed) - 1) // window * window  # A window's fixes arrive together.
    return whole_windows / (timed[whole_windows] - timed[0]), sky_count


def backlog(round_trip: float, window: int, target: float | None = None) -> None:
    """Without a target, the last release sets it, to within the 2% by which runs vary."""
    rate, skies = drain(round_trip, window)
    figures = f"{rate:.0f} a second, and {skies} of {SECONDS} skies"
    if target is None:
        with released(LAST_RELEASE) as path:
            old_rate, old_skies = drain(round_trip, window, PYTHONPATH=path)
        figures += f"; {LAST_RELEASE} {old_rate:.0f}, and {old_skies}"
        target = 0.98 * old_rate
    title = f"a backlog at {1000 * round_trip:.0f} ms, window {window}"
    report(title, figures, rate >= target and skies >= SECONDS, f"{target:.0f}, and skies flow")


def with_home_assistant() -> None:
    result = depot(100, 1, seconds=20, round_trip=0.3, tables="[plugins.mqtt.homeassistant]", patience=1)
    share = result.fixes_a_second / (20 / 0.3)
    figures = f"{result.fixes_a_second:.0f} fixes a second, {share:.0%} of the window; {result.skies:.0%} of skies"
    is_met = 0.4 < share < 0.6 and result.skies >= 1
    report("100 vans at 300 ms with Home Assistant", figures, is_met, "about half; all skies")


def main(runs: int = RUNS) -> None:
    backlog(0.08, 20)
    backlog(0.3, 20)
    backlog(0.3, 1000, target=2500)
    with_home_assistant()
    if runs:
        on_loopback(runs)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
