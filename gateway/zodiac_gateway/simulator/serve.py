"""Runs the simulated receiver in real time, on a pty or a TCP port."""

import asyncio
import os
import time
from collections.abc import Callable
from contextlib import suppress

from .receiver import SimulatedReceiver
from .rtcm import Beacon

SOLUTION_DELAY, MARK_DELAY = 1.02, 1.55
CLIENT_BUFFER_LIMIT = 65_536


async def keep_time(receiver: SimulatedReceiver, send: Callable[[bytes], None]) -> None:
    second = 0
    while True:
        second = max(second + 1, int(time.time() - SOLUTION_DELAY) + 1)
        await asyncio.sleep(second + SOLUTION_DELAY - time.time())
        send(receiver.epoch(second))
        await asyncio.sleep(second + MARK_DELAY - time.time())
        send(receiver.time_mark())


class Pty:
    """A pty carries bytes at any rate, so this garbles them when the two ends' rates differ, as a wire would."""

    def __init__(self, receiver: SimulatedReceiver) -> None:
        import termios
        import tty

        self._receiver = receiver
        self._master, self._slave = os.openpty()
        self.path = os.ttyname(self._slave)
        tty.setraw(self._slave)
        attributes = termios.tcgetattr(self._slave)
        attributes[4] = attributes[5] = getattr(termios, f"B{receiver.baud}", termios.B9600)
        termios.tcsetattr(self._slave, termios.TCSANOW, attributes)
        os.set_blocking(self._master, False)
        asyncio.get_running_loop().add_reader(self._master, self._read)

    def send(self, data: bytes) -> None:
        with suppress(BlockingIOError):  # Nobody is reading.
            os.write(self._master, data if self._rates_match() else bytes(byte & 0x98 for byte in data[::2]))

    def _read(self) -> None:
        data = os.read(self._master, 4096)
        if self._rates_match():
            self.send(self._receiver.receive(data))

    def _rates_match(self) -> bool:
        import termios

        speed = termios.tcgetattr(self._slave)[5]
        return bool(speed == getattr(termios, f"B{self._receiver.baud}", speed))


class Tcp:
    """Every client hears everything, as on a shared serial line."""

    def __init__(self, answer: Callable[[bytes], bytes]) -> None:
        self._answer = answer
        self._clients: set[asyncio.StreamWriter] = set()

    async def listen(self, host: str | list[str], port: int) -> int:
        """Returns the port, which matters when 0 was asked for."""
        self._server = await asyncio.start_server(self._attend, host, port)
        return int(self._server.sockets[0].getsockname()[1])

    def send(self, data: bytes) -> None:
        for client in self._clients:
            if not client.is_closing() and client.transport.get_write_buffer_size() < CLIENT_BUFFER_LIMIT:
                client.write(data)

    async def _attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._clients.add(writer)
        with suppress(OSError, asyncio.CancelledError):
            while data := await reader.read(4096):
                self.send(self._answer(data))
        self._clients.discard(writer)
        writer.close()


async def broadcast_corrections(send: Callable[[bytes], None]) -> None:
    beacon = Beacon()
    while True:
        await asyncio.sleep(1.02 - time.time() % 1)
        send(beacon.message(int(time.time())))
