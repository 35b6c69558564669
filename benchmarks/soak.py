"""A simulated week through a pty at full speed, to gpsd, MQTT, HTTP and the recorder, with clients coming and going."""

import os
import socket
import struct
import time
from contextlib import ExitStack
from itertools import islice

import psutil

from .common import DAY, GATEWAY, connect, epochs, free_port, mosquitto, report, running, scratch, serial_line, watcher

BATCH = 100
KEEPALIVE_FAILS = 150


def visit(gpsd: int, http: int, rtcm: int) -> None:
    for port, request in (
        (gpsd, b'?WATCH={"nmea":true,"raw":1};?POLL;'),
        (http, b"GET /metrics HTTP/1.0\r\n\r\n"),
        (rtcm, b"GET /gps HTTP/1.0\r\n\r\n"),
    ):
        with connect(port) as client:
            client.sendall(request)
            client.recv(100)
            if port == gpsd:  # This one leaves with a reset.
                client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


def main() -> None:
    with ExitStack() as stack:
        folder, (line, path) = stack.enter_context(scratch()), stack.enter_context(serial_line())
        gpsd, http, rtcm = (free_port() for _ in range(3))
        outputs = ("--gpsd", gpsd, "--http", http, "--rtcm-out", rtcm, "--plugin", "recorder", "--state-dir", folder)
        broker = f"mqtt://127.0.0.1:{stack.enter_context(mosquitto(folder))}"
        gateway = psutil.Process(
            stack.enter_context(running(GATEWAY, "run", f"gps={path}", "--mqtt", broker, *outputs)).pid
        )
        client, week, days, tail = watcher(gpsd), epochs(7 * DAY, with_angles=True), [], b""
        os.read(line, 100)  # Its first probe: it has opened the port.
        for day in range(1, 8):
            for batch in range(DAY // BATCH):
                os.write(line, b"".join(b"".join(epoch) for epoch in islice(week, BATCH)))
                fixes = 0
                while fixes < BATCH:
                    data = tail + client.recv(1 << 20)
                    fixes, tail = fixes + data.count(b'"TPV"'), data[-4:]
                if batch % 4 == 0:
                    visit(gpsd, http, rtcm)
            # Clients that left without a word are known to be gone once a keep-alive fails, and go at the next visit.
            time.sleep(KEEPALIVE_FAILS if day in (2, 7) else 0)
            visit(gpsd, http, rtcm)
            time.sleep(1)
            days.append((gateway.memory_info().rss / 1e6, gateway.num_fds(), gateway.num_threads()))
            report(f"after day {day}", "{:.1f} MB, {} descriptors, {} threads".format(*days[-1]))
    growth = [last - first for first, last in zip(days[1], days[-1], strict=True)]
    figures = "{:+.1f} MB, {:+} descriptors, {:+} threads".format(*growth)
    report("from day 2 to day 7", figures, growth[0] < 1 and max(growth[1:]) <= 0, "no growth")


if __name__ == "__main__":
    main()
