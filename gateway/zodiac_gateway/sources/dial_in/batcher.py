"""Reads the receivers that dial in, in batches when there are many, and their positions first. Linux only.

Waking costs as much as decoding, and a process that has just woken runs several times slower than a busy one. So the
sockets have an epoll of their own, which under load is looked at by a timer. A batch is worked off in slices, between
which the outputs get their turn. In a large batch each receiver's bytes up to the end of its position come first, and
the rest afterwards. One receiver's bytes always keep their order, and at most one read of them waits here.
"""

import asyncio
import os
import select
import time
from collections import OrderedDict
from contextlib import suppress

from ...net.network import describe_error
from ...protocol.binary.frame import frame_start
from ...protocol.binary.position import GeodeticPosition
from ..links.links import HUNG_UP, READ_SIZE, Link

COLLECT_FOR = 0.025
BUSY = 5
"""Reads within `COLLECT_FOR`. With fewer, each is decoded at once."""
SLICE = 8
"""Well below the 20 messages that Mosquitto lets us have under way, so that delivery keeps ahead of decoding."""
CROWD = 150
"""With this many waiting, and a quarter of all, it pays to take their positions first."""
OVERLOAD = 0.5
"""Seconds of work without a pause. Then there is no time to spare for taking anything twice."""

_POSITION = frame_start(GeodeticPosition.ID)


class Batcher:
    def __init__(self) -> None:
        self._epoll, self._loop = select.epoll(), asyncio.get_running_loop()
        self._links: dict[int, Link] = {}
        self._fresh: OrderedDict[int, bytes] = OrderedDict()
        self._later: OrderedDict[int, bytes] = OrderedDict()
        self._counting_since, self._reads, self._is_crowded = 0.0, 0, False
        self._loop.add_reader(self._epoll.fileno(), self._on_readable)

    def watch(self, descriptor: int, link: Link) -> None:
        self._links[descriptor] = link
        self._epoll.register(descriptor, select.EPOLLIN)

    def forget(self, descriptor: int) -> None:
        """Passes on what has been read."""
        self._settle(descriptor)
        del self._links[descriptor]
        with suppress(OSError):  # A failed write may have closed it already.
            self._epoll.unregister(descriptor)

    def set_reading(self, descriptor: int, reading: bool) -> None:
        with suppress(OSError):
            self._epoll.modify(descriptor, select.EPOLLIN if reading else 0)

    def _on_readable(self) -> None:
        if (now := time.monotonic()) - self._counting_since > COLLECT_FOR:
            self._counting_since, self._reads = now, 0
        self._read()
        if self._reads >= BUSY:
            self._loop.remove_reader(self._epoll.fileno())
            self._work()
        else:
            for descriptor in list(self._fresh):
                self._settle(descriptor)

    def _on_timer(self) -> None:
        self._counting_since, self._reads = time.monotonic(), 0
        self._read()
        self._work()

    def _read(self) -> None:
        for descriptor, _ in self._epoll.poll(0, max(1, len(self._links))):
            try:
                data, reason = os.read(descriptor, READ_SIZE), HUNG_UP
            except BlockingIOError:
                continue
            except OSError as error:
                data, reason = b"", describe_error(error)
            if data:
                self._settle(descriptor)
                self._fresh[descriptor] = data
                self._reads += 1
            else:
                self._links[descriptor].close(reason)

    def _work(self) -> None:
        if self._is_crowded and not self._fresh:
            self._read()
        is_burst, crowd = time.monotonic() - self._counting_since < OVERLOAD, max(CROWD, len(self._links) // 4)
        self._is_crowded = is_burst and (self._is_crowded or len(self._fresh) >= crowd)
        if self._fresh:
            for _ in range(min(SLICE, len(self._fresh))):
                self._pass_on_fresh(*self._fresh.popitem(last=False))
        else:
            for _ in range(min(SLICE, len(self._later))):
                self._settle(next(iter(self._later)))
        if self._fresh or self._later:
            self._loop.call_soon(self._work)
            return
        self._is_crowded = False
        if self._reads >= BUSY:
            self._loop.call_later(self._counting_since + COLLECT_FOR - time.monotonic(), self._on_timer)
        else:
            self._loop.add_reader(self._epoll.fileno(), self._on_readable)

    def _pass_on_fresh(self, descriptor: int, data: bytes) -> None:
        start = data.rfind(_POSITION) if self._is_crowded else -1
        if start >= 0 and (rest := data[(end := start + 2 * GeodeticPosition.WORDS) :]):
            self._later[descriptor], data = rest, data[:end]
        self._links[descriptor].on_data(data)

    def _settle(self, descriptor: int) -> None:
        if data := self._fresh.pop(descriptor, b"") or self._later.pop(descriptor, b""):
            self._links[descriptor].on_data(data)
