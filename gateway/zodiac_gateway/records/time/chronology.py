"""Tells a receiver's current fixes from stored ones, which a router sends after an outage.

A fix that is older than the newest is history, unless the newest turns out to be wrong. Whether it can depends on what
spoke for it when it came:

    The newest was                                  It gives way to
    near the host's clock                           nothing, but a lasting step back of over a month
    a jump: suddenly ahead of the host's clock,     a fix that goes on from before the jump, or a lasting step back
      or over an hour ahead of the fix before it
    neither, as in an old log                       a lasting step back

A step back is lasting once its fixes have come at the pace of live ones for a moment, or at any pace for a minute.
"""

from dataclasses import dataclass
from math import inf

from ...gnss.gpstime import RELEASE_DATE
from ..records import Fix
from .clock import Clock

AHEAD_SECONDS = 5.0
BEHIND_SECONDS = 120.0
"""Between these, a time is near the host's clock. A stale leap count puts it ahead, and a slow line behind."""
JUMP_SECONDS = 3600.0
OLDEST_STORED_SECONDS = 30 * 86_400
"""A step back by more is a wrong date, such as a week rollover that is not corrected."""
MOMENT_SECONDS = 1.5
MINUTE_SECONDS = 60.0
SLOWEST_PACE = 0.5
FASTEST_PACE = 1.5
"""Seconds of a live receiver's time in one of the host's, with room for a line's jitter."""
BURST_SECONDS = 0.5
"""A fix without a time is a stored one if it follows this closely on another, or on a router's live report."""


@dataclass(slots=True)
class _OlderRun:
    """Fixes from before the newest, each later than the last."""

    first: float
    first_at: float
    last: float
    last_at: float

    @property
    def seconds(self) -> float:
        return self.last_at - self.first_at

    @property
    def has_live_pace(self) -> bool:
        return self.seconds > MOMENT_SECONDS and SLOWEST_PACE < (self.last - self.first) / self.seconds < FASTEST_PACE


class Chronology:
    """One receiver's. Times are Unix seconds; each `_at` is by the monotonic clock."""

    def __init__(self, clock: Clock) -> None:
        self.report_interval: float | None = None
        self._clock = clock
        self._newest = -inf
        self._newest_at = -inf
        self._lead = 0.0
        """By how much the newest was ahead of the host's clock when it came."""
        self._before_jump = inf
        """While a jump is in doubt: the newest until then."""
        self._older: _OlderRun | None = None

    def is_history(self, fix: Fix) -> bool:
        now = self._clock.monotonic()
        if fix.time is None:
            return self._is_among_stored(now)
        time = fix.time.timestamp()
        if time < self._newest:
            if not self._newest_gives_way(self._extend_older_run(time, now)):
                return True
            self._before_jump = inf
        self._take_as_newest(time, now)
        return False

    def note_known(self, time: float) -> None:
        """The time of a fix that reached another gateway, or an earlier run of this one."""
        if time > self._newest:
            self._take_as_newest(time, self._clock.monotonic())

    @property
    def _is_near_host(self) -> bool:
        return -BEHIND_SECONDS < self._lead < AHEAD_SECONDS

    def _is_among_stored(self, now: float) -> bool:
        if self._older:
            return now - self._older.last_at < BURST_SECONDS
        newest_was_live = self.report_interval is not None and abs(self._lead) < self.report_interval / 2
        return newest_was_live and now - self._newest_at < BURST_SECONDS

    def _take_as_newest(self, time: float, now: float) -> None:
        host_time = self._clock.time()
        earlier_lead = self._lead
        self._lead = time - host_time
        if self._newest == -inf:
            # With a smaller lead, it is as likely that the host's clock is slow.
            if self._lead > JUMP_SECONDS and host_time > RELEASE_DATE.timestamp():
                self._before_jump = host_time - BEHIND_SECONDS
        elif self._is_near_host or abs(self._lead) < abs(earlier_lead) / 2:  # Or it is a live fix after a stored one.
            self._before_jump = inf
        else:
            step = (time - self._newest) - (now - self._newest_at)
            if step > JUMP_SECONDS or min(step, self._lead) > AHEAD_SECONDS:
                self._before_jump = self._newest
            elif now - self._newest_at > BURST_SECONDS:  # A live receiver has stood by its time.
                self._before_jump = inf
        self._newest = time
        self._newest_at = now
        self._older = None

    def _extend_older_run(self, time: float, now: float) -> _OlderRun:
        if self._older is None or time <= self._older.last:
            self._older = _OlderRun(first=time, first_at=now, last=time, last_at=now)
        self._older.last = time
        self._older.last_at = now
        return self._older

    def _newest_gives_way(self, older: _OlderRun) -> bool:
        if self._is_near_host:
            return self._newest - older.last > OLDEST_STORED_SECONDS and older.seconds > MINUTE_SECONDS
        return older.last >= self._before_jump or older.has_live_pace or older.seconds > MINUTE_SECONDS
