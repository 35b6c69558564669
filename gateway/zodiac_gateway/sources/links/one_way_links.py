"""Sources that only speak: datagrams and pipes."""

import asyncio
import os
import socket
import stat
from collections.abc import Awaitable, Callable
from contextlib import ExitStack

from ...errors import GatewayError
from ...net.network import Address, describe_error, explaining_bind
from ..place import STDIN
from .links import READ_SIZE, Link

LARGEST_DATAGRAM = 65_535
"""Bytes. A shorter read would cut a datagram off."""
END_OF_INPUT = "end of input"

Wait = Callable[[], Awaitable[None]]


class UdpLink(Link):
    """A bound port. The datagrams of all senders make one stream, in which a frame may span several."""

    def __init__(self, bound: socket.socket, on_data: Callable[[bytes], None]) -> None:
        super().__init__(on_data)
        self._socket = bound
        self._loop = asyncio.get_running_loop()
        bound.setblocking(False)
        self._loop.add_reader(bound.fileno(), self._read)

    def write(self, data: bytes) -> bool:
        return False

    def _read(self) -> None:
        try:
            data = self._socket.recv(LARGEST_DATAGRAM)
        except BlockingIOError:
            return
        except OSError as error:
            self.close(describe_error(error))
            return
        if data:
            self.on_data(data)

    def _release(self) -> None:
        if self._socket.fileno() >= 0:
            self._loop.remove_reader(self._socket.fileno())
            self._socket.close()


async def open_udp(address: Address, on_data: Callable[[bytes], None]) -> Link:
    with explaining_bind(address, "stop the program that has the port, or choose another"), ExitStack() as opened:
        found = await asyncio.to_thread(socket.getaddrinfo, address.host, address.port, type=socket.SOCK_DGRAM)
        # Where a name has both families, as localhost has, senders mostly use IPv4.
        family, kind, _, _, socket_address = min(found, key=lambda each: each[0] != socket.AF_INET)
        bound = opened.enter_context(socket.socket(family, kind))
        bound.bind(socket_address)
        opened.pop_all()
    return UdpLink(bound, on_data)


class PipeLink(Link):
    """Owns a descriptor, and reads it to its end. Each read awaits `outputs_ready`, so the writer waits too."""

    def __init__(self, descriptor: int, on_data: Callable[[bytes], None], outputs_ready: Wait | None) -> None:
        super().__init__(on_data)
        self._descriptor = descriptor
        self._outputs_ready = outputs_ready
        self._loop = asyncio.get_running_loop()
        mode = os.fstat(descriptor).st_mode
        # Standard input may also be a file or /dev/null, which an event loop cannot watch.
        self._is_watchable = os.name == "posix" and (
            stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode) or os.isatty(descriptor)
        )
        self._task = asyncio.create_task(self._read_to_end())
        self._task.add_done_callback(lambda _: os.close(descriptor))

    def write(self, data: bytes) -> bool:
        return False

    async def _read_to_end(self) -> None:
        try:
            while data := await self._read():
                self.on_data(data)
        except OSError as error:
            self.close(f"cannot read the pipe: {describe_error(error)}")
        else:
            self.close(END_OF_INPUT)

    async def _read(self) -> bytes:
        if self._outputs_ready:
            await self._outputs_ready()
        if not self._is_watchable:
            return await asyncio.to_thread(os.read, self._descriptor, READ_SIZE)
        readable = asyncio.Event()
        self._loop.add_reader(self._descriptor, readable.set)
        try:
            await readable.wait()
        finally:
            self._loop.remove_reader(self._descriptor)
        return os.read(self._descriptor, READ_SIZE)

    def _release(self) -> None:
        self._task.cancel()


def open_pipe(where: str, on_data: Callable[[bytes], None], outputs_ready: Wait | None) -> Link:
    try:
        descriptor = os.dup(0) if where == STDIN else _open_fifo(where)
    except FileNotFoundError:
        raise GatewayError(f"{where} does not exist; make it with mkfifo, or check the path") from None
    except OSError as error:
        raise GatewayError(f"cannot open {where}: {describe_error(error)}") from None
    return PipeLink(descriptor, on_data, outputs_ready)


def _open_fifo(path: str) -> int:
    if not stat.S_ISFIFO(os.stat(path).st_mode):  # noqa: PTH116
        raise GatewayError(f"{path} is not a FIFO; remove it, and make it with mkfifo")
    try:  # While we count as a writer, the FIFO does not end when one real writer gives way to the next.
        return os.open(path, os.O_RDWR | os.O_NONBLOCK)
    except PermissionError:
        return os.open(path, os.O_RDONLY | os.O_NONBLOCK)
