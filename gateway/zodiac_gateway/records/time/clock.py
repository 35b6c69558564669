"""The host's clocks, which are handed in so that a test can drive them."""

import time
from typing import Protocol


class Clock(Protocol):
    def time(self) -> float:
        """Unix seconds. It may be wrong, and may jump."""

    def monotonic(self) -> float:
        """Seconds from any start. It never jumps."""


HOST_CLOCK: Clock = time
