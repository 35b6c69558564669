"""How many bytes one receiver sends to the broker, counted on the wire, for several settings."""

import os
import socket
import threading
import time
from contextlib import ExitStack, suppress

from .common import GATEWAY, connect, epochs, free_port, mosquitto, report, running, scratch, serial_line

SECONDS, WARM_UP, MONTH = 120, 5, 30 * 86_400
FIXES = 'topics = ["fix", "status"]\n'
FIELDS = FIXES + 'fields = ["time", "latitude", "longitude", "speed", "track"]\n'
SETTINGS = {
    "every topic": "",
    "fix, status and sky": 'topics = ["fix", "status", "sky"]',
    "fix and status": FIXES,
    "five fields": FIELDS,
    "five fields every 10 s": FIELDS + "[plugins.mqtt.report]\ninterval = 10",
}


def count_bytes(listener: socket.socket, broker: int, counts: list[int]) -> None:
    def pump(source: socket.socket, sink: socket.socket, way: int) -> None:
        with suppress(OSError):
            while data := source.recv(65_536):
                counts[way] += len(data)
                sink.sendall(data)

    near, far = listener.accept()[0], connect(broker)
    threading.Thread(target=pump, args=(far, near, 1), daemon=True).start()
    pump(near, far, 0)


def measure(settings: str) -> tuple[float, float]:
    """Up and down, for each second of the receiver's. Its seconds pass 50 times as fast, so no pings are counted."""
    with ExitStack() as stack:
        folder, port, counts = stack.enter_context(scratch()), free_port(), [0, 0]
        broker, (line, path) = stack.enter_context(mosquitto(folder)), stack.enter_context(serial_line())
        listener = stack.enter_context(socket.create_server(("127.0.0.1", port)))
        threading.Thread(target=count_bytes, args=(listener, broker, counts), daemon=True).start()
        (folder / "van.toml").write_text(f'[plugins.mqtt]\nurl = "mqtt://127.0.0.1:{port}"\n{settings}')
        stack.enter_context(running(GATEWAY, "run", f"van17={path}", "-c", folder / "van.toml", "--state-dir", folder))
        time.sleep(2)
        for second, epoch in enumerate(epochs(WARM_UP + SECONDS, with_angles=True)):
            if second == WARM_UP:
                time.sleep(0.5)
                counts[:] = 0, 0
            os.write(line, b"".join(epoch))
            time.sleep(0.02)
        time.sleep(0.5)
    return counts[0] / SECONDS, counts[1] / SECONDS


def main() -> None:
    for name, settings in SETTINGS.items():
        up, down = measure(settings)
        figures = f"{up:.0f} bytes a second up, {down:.1f} down: {(up + down) * MONTH / 1e9:.2f} GB a month"
        report(f"MQTT, {name}", figures, *((up <= 190, "at most 190 a fix") if settings == FIELDS else ()))


if __name__ == "__main__":
    main()
