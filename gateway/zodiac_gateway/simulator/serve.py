"""Runs the simulated receiver in real time, on a pty or a TCP port."""

import asyncio
import os
import time
from collections.abc import Callable
from contextlib import suppress

from .receiver import SimulatedReceiver
from .rtcm import Beacon

SOLUTION_DELAY = 1.02
"""Seconds from the time of a solution until a real receiver has sent it, at 9600 baud."""
MARK_DELAY = 1.55
"""Seconds from the time of a solution until the next time mark, which is 0.45 s before its pulse."""
BEACON_DELAY = 0.02
"""Seconds past each whole second, so that a timer that fires early still falls in the right one."""
CLIENT_BUFFER_LIMIT = 65_536
"""Bytes. A client that is this far behind misses what is sent, as it would on a serial line."""
READ_BYTES = 4096

# Indexes into what `termios.tcgetattr` returns.
_INPUT_SPEED = 4
_OUTPUT_SPEED = 5


async def keep_time(receiver: SimulatedReceiver, send: Callable[[bytes], None]) -> None:
    """Sends each second's solution and time mark when they are due. Seconds that a stall has missed are skipped."""
    second = 0
    while True:
        next_due = int(time.time() - SOLUTION_DELAY) + 1
        second = max(second + 1, next_due)
        await asyncio.sleep(second + SOLUTION_DELAY - time.time())
        send(receiver.epoch(second))
        await asyncio.sleep(second + MARK_DELAY - time.time())
        send(receiver.time_mark())


class Pty:
    """A pty carries bytes at any rate, so this garbles them when the two ends' rates differ, as a wire would."""

    def __init__(self, receiver: SimulatedReceiver) -> None:
        import termios  # Windows has neither, and can still use `Tcp`.
        import tty

        self._receiver = receiver
        self._master, self._slave = os.openpty()
        self.path = os.ttyname(self._slave)
        tty.setraw(self._slave)
        attributes = termios.tcgetattr(self._slave)
        speed = getattr(termios, f"B{receiver.baud}", termios.B9600)
        attributes[_INPUT_SPEED] = speed
        attributes[_OUTPUT_SPEED] = speed
        termios.tcsetattr(self._slave, termios.TCSANOW, attributes)
        os.set_blocking(self._master, False)
        asyncio.get_running_loop().add_reader(self._master, self._read)

    def send(self, data: bytes) -> None:
        if not self._rates_match():
            data = _garbled(data)
        with suppress(BlockingIOError):  # Nobody is reading.
            os.write(self._master, data)

    def _read(self) -> None:
        data = os.read(self._master, READ_BYTES)
        if self._rates_match():
            self.send(self._receiver.receive(data))

    def _rates_match(self) -> bool:
        import termios

        speed = termios.tcgetattr(self._slave)[_OUTPUT_SPEED]
        wanted = getattr(termios, f"B{self._receiver.baud}", None)
        return wanted is None or speed == wanted  # A rate that termios cannot name matches any.


def _garbled(data: bytes) -> bytes:
    """Half as many bytes, with so few bits left that no frame or sentence can start in them."""
    return bytes(byte & 0x98 for byte in data[::2])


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
            while data := await reader.read(READ_BYTES):
                self.send(self._answer(data))
        self._clients.discard(writer)
        writer.close()


async def broadcast_corrections(send: Callable[[bytes], None]) -> None:
    beacon = Beacon()
    while True:
        await asyncio.sleep(1 + BEACON_DELAY - time.time() % 1)
        send(beacon.message(int(time.time())))
