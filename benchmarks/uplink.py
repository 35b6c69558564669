"""Fixes over a line of 2 kB a second, and to a Traccar server that takes 20 ms for each."""

import asyncio
import os
import socket
import threading
import time
from contextlib import ExitStack, suppress

from .common import GATEWAY, connect, epochs, free_port, mosquitto, report, running, scratch, serial_line, wait_until
from .subscriber import subscribed

BYTES_PER_SECOND = 2000
VANS, REQUEST_TIME = 200, 0.02


def relay(listener: socket.socket, broker: int) -> None:
    """It reads slowly, so what it has not taken waits in the kernel, as it would in a modem."""

    def pump(source: socket.socket, sink: socket.socket, pause_per_byte: float) -> None:
        with suppress(OSError):
            while data := source.recv(100):
                time.sleep(len(data) * pause_per_byte)
                sink.sendall(data)

    near, far = listener.accept()[0], connect(broker)
    threading.Thread(target=pump, args=(far, near, 0), daemon=True).start()
    pump(near, far, 1 / BYTES_PER_SECOND)


def slow_line(order: str, waiting: int, seconds: int) -> None:
    workload, sent = [b"".join(epoch) for epoch in epochs(waiting + seconds, with_angles=True)], {}
    with ExitStack() as stack:
        folder, port = stack.enter_context(scratch()), free_port()
        broker, (line, path) = stack.enter_context(mosquitto(folder)), stack.enter_context(serial_line())
        subscriber = stack.enter_context(subscribed(broker, folder))
        (folder / "van.toml").write_text(f'[plugins.mqtt]\nurl = "mqtt://127.0.0.1:{port}"\norder = "{order}"')
        listener = stack.enter_context(socket.create_server(("127.0.0.1", port)))
        stack.enter_context(running(GATEWAY, "run", path, "-c", folder / "van.toml", "--state-dir", folder))
        time.sleep(2)
        for data in workload[:waiting]:
            os.write(line, data)
        time.sleep(1)
        threading.Thread(target=relay, args=(listener, broker), daemon=True).start()
        for second in range(waiting, len(workload)):
            sent[second] = time.time()
            os.write(line, workload[second])
            time.sleep(1)
        wait_until(lambda: subscriber.count() >= len(workload), timeout=10)
        arrivals = subscriber.arrivals()
    latest = max(each.at - sent[each.second] for each in arrivals if each.second in sent)
    figures = f"at most {latest:.1f} s late; {len({each.id for each in arrivals})} of {len(workload)} arrived"
    report(f"2 kB/s, {order}, {waiting} waiting", figures, latest < 5, "under 5 s")


async def traccar(seconds: int = 20) -> None:
    answered = []

    async def attend(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
            while await reader.readuntil(b"\r\n\r\n"):
                await asyncio.sleep(REQUEST_TIME)
                writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n")
                answered.append(time.time())

    await asyncio.start_server(attend, "127.0.0.1", port := free_port())
    with ExitStack() as stack:
        folder, dial_in = stack.enter_context(scratch()), free_port()
        config = (
            f'[dial_in]\nlisten = {dial_in}\nidentify = "greeting"\n[plugins.traccar]\nurl = "http://127.0.0.1:{port}"'
        )
        (folder / "depot.toml").write_text(config)
        stack.enter_context(running(GATEWAY, "run", "-c", folder / "depot.toml", "--state-dir", folder))
        modems = [stack.enter_context(connect(dial_in)) for _ in range(VANS)]
        for second, (_, position, _) in enumerate(epochs(seconds)):
            for number, modem in enumerate(modems):
                modem.sendall(b"van%d\n" % number * (second == 0) + position)
            last = time.time()
            await asyncio.sleep(1)
        await asyncio.sleep(1)
    figures = f"{len(answered)} of {VANS * seconds} sent, the last {answered[-1] - last:.2f} s after its fix"
    report(f"Traccar, {VANS} receivers, 20 ms a request", figures, len(answered) == VANS * seconds, "keeps up")


def main() -> None:
    slow_line("oldest-first", 0, 60)
    slow_line("live-first", 300, 110)
    asyncio.run(traccar())


if __name__ == "__main__":
    main()
