"""Tells a receiver's current fixes from stored ones, which a router sends after an outage.

It promises two things, and tests/records/test_chronology.py holds it to them.

1. A fix that is older than the newest is history, however many such come.
2. A wrong time does not shut out the right ones. That of one fix costs no other fix, if it is far enough ahead for the
   host's clock or the receiver's own pace to show it up. A receiver whose time steps back for good is followed.
"""

from math import inf

from ..records import Fix
from .clock import Clock

FUTURE_SECONDS = 5.0
"""A time that is further ahead of the host's clock is in the future. A stale leap count makes less."""
RECENT_SECONDS = 120.0
"""The host's clock bears out a time that is at most this far behind it."""
JUMP_SECONDS = 3600.0
"""A step forward that exceeds the time that has really passed by this much may be a wrong date."""
FOLLOW_AFTER = 3
"""This many older fixes in a row, which come no faster than their times advance, are live and not stored."""
SLOWEST_PACE = 0.5
FASTEST_PACE = 1.5
"""Seconds of a live receiver's time in one of the host's, with room for a line's jitter."""
PATIENCE_SECONDS = 60.0
"""Such fixes wait this long before they outweigh a time that the host's clock bore out."""
BURST_SECONDS = 0.5
"""A fix without a time that follows a stored one this closely was stored with it."""


class Chronology:
    """One receiver's. Times are Unix seconds; each `_at` is by the monotonic clock."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._newest = -inf
        self._newest_at = 0.0
        self._lead = 0.0
        """By how much the newest was ahead of the host's clock when it came."""
        self._is_off_pace = False
        """Whether the newest came sooner than the one before it had led us to expect."""
        self._before_jump = inf
        """While the last great step forward is in doubt: the newest until then."""
        self._older = -inf
        self._older_at = -inf
        self._older_in_a_row = 0

    def is_history(self, fix: Fix) -> bool:
        now = self._clock.monotonic()
        if fix.time is None:
            return now - self._older_at < BURST_SECONDS
        time = fix.time.timestamp()
        if time < self._newest:
            self._note_older(time, now)
            if not self._outweighs_newest(time, now):
                return True
            self._before_jump = inf
        self._take_as_newest(time, now)
        return False

    def note_known(self, time: float) -> None:
        """The time of a fix that reached another gateway, or an earlier run of this one."""
        if time > self._newest:
            self._take_as_newest(time, self._clock.monotonic())

    @property
    def _is_borne_out(self) -> bool:
        return -RECENT_SECONDS < self._lead < FUTURE_SECONDS

    def _take_as_newest(self, time: float, now: float) -> None:
        ahead_of_pace = (time - self._newest) - (now - self._newest_at)
        self._lead = time - self._clock.time()
        if self._newest == -inf:  # With no pace to go by, it is as likely that the host's clock is a little slow.
            self._is_off_pace = self._lead > JUMP_SECONDS
        else:
            self._is_off_pace = ahead_of_pace > FUTURE_SECONDS
        if self._is_borne_out:
            self._before_jump = inf
        elif JUMP_SECONDS < ahead_of_pace < inf:
            self._before_jump = self._newest
        self._newest = time
        self._newest_at = now
        self._older_at = -inf
        self._older_in_a_row = 0

    def _note_older(self, time: float, now: float) -> None:
        elapsed = now - self._older_at
        if SLOWEST_PACE * elapsed < time - self._older < FASTEST_PACE * elapsed:
            self._older_in_a_row += 1
        else:
            self._older_in_a_row = 1
        self._older = time
        self._older_at = now

    def _outweighs_newest(self, time: float, now: float) -> bool:
        if time >= self._before_jump:
            return True
        is_from_the_future = self._is_off_pace and self._lead > FUTURE_SECONDS
        if is_from_the_future and abs(time - self._clock.time()) < self._lead:
            return True
        if self._older_in_a_row < FOLLOW_AFTER:
            return False
        return not self._is_borne_out or now - self._newest_at > PATIENCE_SECONDS
