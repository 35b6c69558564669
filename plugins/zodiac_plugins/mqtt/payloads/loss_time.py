"""When a receiver lost its fix. No I/O."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from zodiac_gateway import Fix
from zodiac_gateway.toolkit import clock_is_credible


@dataclass
class LossTime:
    """One receiver's. It goes by the receiver's last time, since the host's clock may be wrong."""

    previous: datetime | None = None
    """The time of the last fix that came."""
    previous_at: float = 0.0
    lost_at: datetime | None = None

    def lost_at_for(self, fix: Fix, now: float, live: bool) -> datetime | None:
        """Give it every fix. None for one that has a position."""
        if fix.time:
            self.previous = fix.time
            self.previous_at = now
            self.lost_at = None
        if fix.mode > 1:
            return None
        if not self.lost_at:
            self.lost_at = self._present(now, live)
        return self.lost_at

    def _present(self, now: float, live: bool) -> datetime | None:
        if self.previous:
            elapsed = round(now - self.previous_at, 1) or 1  # A file's epochs come all at once.
            return self.previous + timedelta(seconds=elapsed)
        if live and clock_is_credible():
            return datetime.now(UTC).replace(microsecond=0)
        return None
