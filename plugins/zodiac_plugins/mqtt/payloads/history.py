"""Which of a receiver's fixes is the current one, and when it lost its fix. No I/O."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from zodiac_gateway import Fix
from zodiac_gateway.toolkit import clock_is_credible

JUMP = timedelta(hours=1)
"""A step forward by more than this may be a wrong date, and may be undone by the next fix."""
FOLLOW_AFTER = 3
"""This many fixes in a row, each later than the last, outweigh one that was later than them all."""


@dataclass
class History:
    """One receiver's. An old fix never passes for current, and one with a wrong date never shuts out the good ones."""

    newest: datetime | None = None
    before_jump: datetime | None = None
    previous: datetime | None = None
    """The time of the last fix that came, current or not."""
    previous_at: float = 0.0
    in_a_row: int = 0
    """Fixes from before the newest."""
    lost_at: datetime | None = None

    def is_current(self, fix: Fix, now: float) -> bool:
        """False for a fix from before the newest, unless that one now looks wrong."""
        time = fix.time
        if not time:
            return True
        newest = self.newest or time
        previous = self.previous or time
        self.previous = time
        self.previous_at = now
        self.lost_at = None
        if time < newest:
            if time <= previous:
                self.in_a_row = 0
            self.in_a_row += 1
            if not self._outweighs(time, newest):
                return False
            self.before_jump = None
        elif time - newest > JUMP:
            self.before_jump = newest
        self.newest = time
        self.in_a_row = 0
        return True

    def when_lost(self, now: float, live: bool) -> datetime | None:
        """By the receiver's last time, since the host's clock may be wrong."""
        if self.lost_at:
            return self.lost_at
        if self.previous:
            elapsed = round(now - self.previous_at, 1) or 1  # A file's epochs come all at once.
            self.lost_at = self.previous + timedelta(seconds=elapsed)
        elif live and clock_is_credible():
            self.lost_at = datetime.now(UTC).replace(microsecond=0)
        return self.lost_at

    def _outweighs(self, time: datetime, newest: datetime) -> bool:
        undoes_jump = self.before_jump is not None and time >= self.before_jump
        only_newest_is_in_the_future = clock_is_credible() and time - JUMP < datetime.now(UTC) < newest - JUMP
        return undoes_jump or only_newest_is_in_the_future or self.in_a_row >= FOLLOW_AFTER
