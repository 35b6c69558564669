"""Joins what the two protocols say of one receiver."""

from collections import deque
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from .diagnostics import Diagnostics
from .records import Event, Fix, Sky
from .sky.sky import SkyView
from .time.clock import Clock
from .time.leaps import LeapSeconds
from .time.rollover import Rollover
from .time.timing import TimingTracker

Handlers = dict[type, Callable[[Any], Sequence[Event]]]
"""What an assembler offers: for each type of message, a function that gives the records which it completes."""

REMEMBERED_TIMES = 3
"""By how many fixes one protocol may lag behind the other, and still be recognised as repeating it."""


class Merger:
    """The state that both assemblers feed: the latest fix, the sky and the time.

    In a mixed stream, whichever protocol reports a moment first makes its fix.
    """

    def __init__(
        self, diagnostics: Diagnostics, rollover: Rollover | None, leaps: LeapSeconds | None, clock: Clock
    ) -> None:
        self.fix = Fix(diagnostics.receiver, mode=1)
        self.fixes = 0
        """How many have had a position."""
        self.sky_view = SkyView(diagnostics)
        self.timing = TimingTracker(diagnostics.receiver, leaps, clock)
        self._rollover = rollover
        self._binary_times: deque[datetime] = deque(maxlen=REMEMBERED_TIMES)
        self._nmea_times: deque[datetime] = deque(maxlen=REMEMBERED_TIMES)

    def accept_binary(self, fix: Fix) -> bool:
        """False if NMEA has reported this moment already."""
        if fix.time in self._nmea_times:
            return False
        self._accept(fix, self._binary_times)
        return True

    def accept_nmea(self, fix: Fix) -> bool:
        """False if a binary message has reported this moment already."""
        if fix.time in self._binary_times:
            return False
        self._accept(fix, self._nmea_times)
        return True

    def sky(self) -> Sky:
        return self.sky_view.sky(self.fix.time)

    def _accept(self, fix: Fix, times: deque[datetime]) -> None:
        self.fix = fix
        has_position = fix.mode > 1
        self.timing.has_fix = has_position
        if has_position:
            self.fixes += 1
        if fix.time:
            times.append(fix.time)
            if self._rollover:
                self._rollover.announce()
