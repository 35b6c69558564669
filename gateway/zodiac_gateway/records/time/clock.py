"""The host's clocks, which are handed in so that a test can drive them."""

import sys
import time
from typing import Protocol


class Clock(Protocol):
    def time(self) -> float:
        """Unix seconds. It may be wrong, and may jump."""

    def monotonic(self) -> float:
        """Seconds from any start. It never jumps."""

    def unsteered(self) -> float:
        """The same, at the crystal's own pace. chronyd makes the monotonic clock run up to 8% fast or slow."""


class _HostClock:
    def time(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()

    def unsteered(self) -> float:
        if sys.platform == "linux":
            return time.clock_gettime(time.CLOCK_MONOTONIC_RAW)
        return time.monotonic()


HOST_CLOCK: Clock = _HostClock()
