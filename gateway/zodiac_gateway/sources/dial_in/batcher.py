"""Reads the receivers that dial in, in batches when there are many. Linux only.

Waking costs as much as decoding, and a process that has just woken runs several times slower than a busy one. So the
sockets have an epoll of their own, which under load is looked at by a timer. A batch is worked off in slices, between
which the outputs get their turn.

In a large batch each receiver's bytes are cut after its position, and what follows waits until all positions are done.
When 1,000 receivers send at the same instant, 99% of fixes then arrive within about 240 ms, against 480 ms without.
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

COLLECT_SECONDS = 0.025
"""The time from one batch to the next under load, and so the delay that collecting can add to a fix."""
BUSY_READS = 5
"""This many reads within `COLLECT_SECONDS` are a load. With fewer, each is decoded at once."""
READS_PER_SLICE = 8
"""Well below the 20 messages that Mosquitto lets us have under way, so that delivery keeps ahead of decoding."""
LARGE_BATCH_READS = 150
"""With this many waiting, from at least a quarter of all lines, it pays to take their positions first."""
OVERLOAD_SECONDS = 0.5
"""After working this long without a pause, there is no time to spare for taking a read in two parts."""

_POSITION_START = frame_start(GeodeticPosition.ID)
_POSITION_BYTES = 2 * GeodeticPosition.WORDS


class Batcher:
    """Reads the lines that it watches, and passes their bytes to each link's `on_data`.

    One line's bytes keep their order, at most one read of them waits here, and none is lost when the line is forgotten.

    Exactly one callback is due at any time. While it is quiet, that is `_on_readable`. Under load it is
    `_work_off_slice` as long as a batch lasts, and `_on_timer` between batches.
    """

    def __init__(self) -> None:
        self._epoll = select.epoll()
        self._loop = asyncio.get_running_loop()
        self._links: dict[int, Link] = {}
        self._waiting: OrderedDict[int, bytes] = OrderedDict()
        """What has been read and not passed on, by descriptor, oldest first."""
        self._remainders: OrderedDict[int, bytes] = OrderedDict()
        """What followed a position. A descriptor is never both here and in `_waiting`."""
        self._is_cutting = False
        self._period_start = 0.0
        self._reads_in_period = 0
        self._loop.add_reader(self._epoll.fileno(), self._on_readable)

    def watch(self, descriptor: int, link: Link) -> None:
        self._links[descriptor] = link
        self._epoll.register(descriptor, select.EPOLLIN)

    def forget(self, descriptor: int) -> None:
        """Passes on what has been read."""
        self._pass_on(descriptor)
        del self._links[descriptor]
        with suppress(OSError):  # A failed write may have closed it already.
            self._epoll.unregister(descriptor)

    def set_reading(self, descriptor: int, reading: bool) -> None:
        with suppress(OSError):  # A failed write may have closed it already.
            self._epoll.modify(descriptor, select.EPOLLIN if reading else 0)

    def _on_readable(self) -> None:
        if time.monotonic() - self._period_start > COLLECT_SECONDS:
            self._start_period()
        self._read_ready_lines()
        if self._reads_in_period >= BUSY_READS:
            self._loop.remove_reader(self._epoll.fileno())
            self._work_off_slice()
        else:
            for descriptor in list(self._waiting):
                self._pass_on(descriptor)

    def _on_timer(self) -> None:
        self._start_period()
        self._read_ready_lines()
        self._work_off_slice()

    def _start_period(self) -> None:
        self._period_start = time.monotonic()
        self._reads_in_period = 0

    def _read_ready_lines(self) -> None:
        for descriptor, _ in self._epoll.poll(timeout=0, maxevents=max(1, len(self._links))):
            try:
                data = os.read(descriptor, READ_SIZE)
            except BlockingIOError:
                continue
            except OSError as error:
                self._links[descriptor].close(describe_error(error))
                continue
            if data:
                self._pass_on(descriptor)  # The remainder of its last read comes first.
                self._waiting[descriptor] = data
                self._reads_in_period += 1
            else:
                self._links[descriptor].close(HUNG_UP)

    def _work_off_slice(self) -> None:
        if self._is_cutting and not self._waiting:
            self._read_ready_lines()  # Positions that came meanwhile also go before the remainders.
        self._is_cutting = self._should_cut()
        queue = self._waiting or self._remainders
        pass_on = self._pass_on_up_to_position if self._is_cutting and self._waiting else self._pass_on
        for _ in range(min(READS_PER_SLICE, len(queue))):
            pass_on(next(iter(queue)))
        if self._waiting or self._remainders:
            self._loop.call_soon(self._work_off_slice)
        else:
            self._is_cutting = False
            self._await_next_batch()

    def _await_next_batch(self) -> None:
        if self._reads_in_period >= BUSY_READS:
            self._loop.call_later(self._period_start + COLLECT_SECONDS - time.monotonic(), self._on_timer)
        else:
            self._loop.add_reader(self._epoll.fileno(), self._on_readable)

    def _should_cut(self) -> bool:
        if time.monotonic() - self._period_start >= OVERLOAD_SECONDS:
            return False
        return self._is_cutting or len(self._waiting) >= max(LARGE_BATCH_READS, len(self._links) // 4)

    def _pass_on_up_to_position(self, descriptor: int) -> None:
        data = self._waiting.pop(descriptor)
        start = data.rfind(_POSITION_START)
        end = start + _POSITION_BYTES
        if start >= 0 and end < len(data):
            self._remainders[descriptor] = data[end:]
            data = data[:end]
        self._links[descriptor].on_data(data)

    def _pass_on(self, descriptor: int) -> None:
        data = self._waiting.pop(descriptor, None) or self._remainders.pop(descriptor, None)
        if data:
            self._links[descriptor].on_data(data)
