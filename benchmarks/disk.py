"""What the outbox writes while the broker is away, as the kernel counts it for the process."""

import os
import sys
import time
from contextlib import ExitStack

import psutil

from .common import GATEWAY, LAST_RELEASE, epochs, free_port, released, report, running, scratch, serial_line

WARM_UP = 5
DAY = 86_400


def main(seconds: int = 120) -> None:
    with ExitStack() as stack:
        cases = (
            ("", {"PYTHONPATH": stack.enter_context(released(LAST_RELEASE))}),
            ("", {}),
            ("outbox_save_seconds = 30", {}),
        )
        lines, gateways = [], []
        for setting, environment in cases:
            folder = stack.enter_context(scratch())
            line, path = stack.enter_context(serial_line())
            (folder / "van.toml").write_text(f'[plugins.mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"\n{setting}')
            command = (GATEWAY, "run", path, "-c", folder / "van.toml", "--state-dir", folder)
            gateways.append(psutil.Process(stack.enter_context(running(*command, **environment)).pid))
            lines.append(line)
        for second, (_, position, _) in enumerate(epochs(WARM_UP + seconds)):
            if second == WARM_UP:
                before = [gateway.io_counters().write_bytes for gateway in gateways]
            for line in lines:
                os.write(line, position)
            time.sleep(1)
        after = [gateway.io_counters().write_bytes for gateway in gateways]
    old, usual, rarely = ((end - start) / seconds for start, end in zip(before, after, strict=True))
    if not old:
        sys.exit("the kernel counts no writes; set TMPDIR to a folder on a real disk")
    for title, written in ((f"a fix while offline, {LAST_RELEASE}", old), ("  now", usual)):
        report(title, f"{written / 1000:.1f} kB written, {written * DAY / 1e9:.2f} GB a day")
    figures = f"{rarely / 1000:.1f} kB written, {rarely * DAY / 1e9:.2f} GB a day: {rarely / old:.2f} times"
    report("  saved every 30 s", figures, rarely <= old / 4, "a quarter, or less")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
