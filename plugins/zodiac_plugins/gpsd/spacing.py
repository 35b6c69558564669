"""Keeps SKY and TOFF away from the TPVs, for clients that read only the first line of what waits for them."""

import asyncio
import time
from collections.abc import Callable
from math import inf
from typing import NamedTuple

from .devices import Device
from .watchers import Stream

GAP_SECONDS = 0.25
"""gps3 looks every 0.2 s. This is longer, and leaves as much before the next TPV at two fixes a second."""
MAX_WAIT_FOR_FIX_SECONDS = 1.2
"""A little over the usual step from one fix to the next."""
MAX_HELD = 32
"""Reports. At this many all go out, so that those of a fleet never come as a burst that gets a client dropped."""


class HeldReport(NamedTuple):
    stream: Stream
    device: Device
    data: bytes


class Spacing:
    """Holds reports until `GAP_SECONDS` after a fix, when the next fix is unlikely to be near.

    Each report goes out once, the skies first. The timer runs exactly while some are held.
    """

    def __init__(self, send: Callable[[Stream, Device, bytes], None]) -> None:
        self._send = send
        self._held: list[HeldReport] = []
        self._timer: asyncio.TimerHandle | None = None
        self._awaits_fix = False
        self._fix_at = -inf

    def note_fix(self) -> None:
        self._fix_at = time.monotonic()
        if self._awaits_fix:
            self._awaits_fix = False
            self._release_in(GAP_SECONDS)

    def hold(self, stream: Stream, device: Device, data: bytes) -> None:
        if not device.status.live:  # A file may play at any speed, so only the order of its reports means anything.
            self._send(stream, device, data)
            return
        self._held.append(HeldReport(stream, device, data))
        if len(self._held) >= MAX_HELD:
            self.release()
        elif self._timer is None:
            rest_of_gap = self._fix_at + GAP_SECONDS - time.monotonic()
            self._awaits_fix = rest_of_gap <= 0
            self._release_in(MAX_WAIT_FOR_FIX_SECONDS if self._awaits_fix else rest_of_gap)

    def release(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None
        self._awaits_fix = False
        skies_first = sorted(self._held, key=lambda report: report.stream != "SKY")
        self._held = []
        for report in skies_first:
            self._send(report.stream, report.device, report.data)

    def _release_in(self, seconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(seconds, self.release)
