"""An open line to a device, and its TCP form."""

import asyncio
from collections.abc import Callable
from typing import cast

from ...net.network import describe_error, keep_alive

READ_SIZE = 4096
"""Bytes: the most that one source gets through before the others have their turn."""
WRITE_BUFFER_LIMIT = 8192
"""Bytes that may wait for a peer that does not read. Further writes are dropped."""
HUNG_UP = "the other end closed the connection"


class Link:
    """An open line. It calls `on_data` on the event loop, and none of its methods blocks.

    `lost` resolves once the line is gone, to the first reason that was given.
    """

    def __init__(self, on_data: Callable[[bytes], None]) -> None:
        self.on_data = on_data
        self.lost: asyncio.Future[str] = asyncio.get_running_loop().create_future()

    def write(self, data: bytes) -> bool:
        """False if the other end takes no more, and the data was dropped."""
        raise NotImplementedError

    def why_unwritable(self) -> str | None:
        """If nothing can be written for now: why, as what follows the receiver's name in a sentence."""
        return None

    def set_baud(self, baud: int) -> None:
        """Where the line has a rate that we can set."""

    def sleep_until(self, lacking: Callable[[], tuple[int, bool]]) -> None:
        """Where possible, do not wake for fewer bytes than the frame under way lacks.

        `lacking` gives that count, and whether those bytes are due now. If they are due and do not come, wake anyway.
        """

    def catch_up(self) -> None:
        """Pass on bytes that were too few to wake us."""

    def has_lost_bytes(self) -> bool:
        """Whether, since the last call, another reader has taken bytes that were meant for us."""
        return False

    def hold(self, seconds: float) -> None:
        """Read nothing for a while, where the sender can be made to wait."""

    def close(self, reason: str) -> None:
        if not self.lost.done():
            self.lost.set_result(reason)
        self._release()

    def _release(self) -> None:
        """May be called more than once."""
        raise NotImplementedError


class TcpLink(Link, asyncio.BufferedProtocol):
    """A TCP connection, whichever end dialled. Closing it discards what has not been sent."""

    transport: asyncio.Transport
    _buffer = bytearray(READ_SIZE)
    """Shared: it is filled and emptied within one callback."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        keep_alive(transport)

    def get_buffer(self, sizehint: int) -> bytearray:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self.on_data(bytes(self._buffer[:nbytes]))

    def connection_lost(self, exc: Exception | None) -> None:
        self.close(describe_error(exc) if exc else HUNG_UP)

    def write(self, data: bytes) -> bool:
        if self.transport.is_closing() or self.transport.get_write_buffer_size() > WRITE_BUFFER_LIMIT:
            return False
        self.transport.write(data)
        return True

    def hold(self, seconds: float) -> None:
        self.set_reading(False)
        asyncio.get_running_loop().call_later(seconds, self.set_reading, True)

    def set_reading(self, reading: bool) -> None:
        if reading:
            self.transport.resume_reading()
        else:
            self.transport.pause_reading()

    def _release(self) -> None:
        self.transport.abort()
