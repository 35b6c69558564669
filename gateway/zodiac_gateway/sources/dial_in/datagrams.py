"""Reads the datagrams of routers that report by UDP. Nothing is ever sent in reply."""

import asyncio
import socket
import sys
from collections.abc import Callable
from contextlib import suppress

from ..links.one_way_links import LARGEST_DATAGRAM

RECEIVE_BUFFER_BYTES = 4_000_000
"""Asked of the kernel, which may allow less: room for a fleet that reports at one instant."""
DATAGRAMS_PER_TURN = 16
"""Then the outputs get their turn."""
_REPORT_DROPS = 40
"""Linux's SO_RXQ_OVFL, with which a datagram comes with the count of those that were dropped before it."""
_COUNT_BYTES = 4


class DatagramReader:
    """Owns one bound socket until `close`."""

    def __init__(
        self, bound: socket.socket, on_datagram: Callable[[bytes, str], None], on_overflow: Callable[[int], None]
    ) -> None:
        """`on_datagram` also gets the sender's address, and `on_overflow` how many the kernel had no room for."""
        self._socket = bound
        self._on_datagram = on_datagram
        self._on_overflow = on_overflow
        self._dropped = 0
        self._loop = asyncio.get_running_loop()
        bound.setblocking(False)
        with suppress(OSError):
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
        if sys.platform == "linux":
            bound.setsockopt(socket.SOL_SOCKET, _REPORT_DROPS, 1)
        self._loop.add_reader(bound.fileno(), self._read)

    def close(self) -> None:
        self._loop.remove_reader(self._socket.fileno())
        self._socket.close()

    def _read(self) -> None:
        for _ in range(DATAGRAMS_PER_TURN):
            try:
                data, notes, _, sender = self._socket.recvmsg(LARGEST_DATAGRAM, socket.CMSG_SPACE(_COUNT_BYTES))
            except OSError:  # Nothing more waits.
                return
            for _, _, count in notes:
                self._note_dropped(int.from_bytes(count, sys.byteorder))
            if data:
                self._on_datagram(data, sender[0])

    def _note_dropped(self, total: int) -> None:
        if total > self._dropped:
            self._on_overflow(total - self._dropped)
        self._dropped = total
