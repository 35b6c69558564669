"""Dates for live reports that give only the time of day."""

from datetime import UTC, date, datetime

from ...gnss.gpstime import DAY_SECONDS, RELEASE_DATE
from .clock import Clock


class NearestDay:
    """Puts a time of day within twelve hours of the host's clock."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock

    def day_of(self, time_of_day: float) -> date | None:
        """None while that clock has plainly never been set."""
        now = self._clock.time()
        if now < RELEASE_DATE.timestamp():
            return None
        days = round((now - time_of_day) / DAY_SECONDS)
        return datetime.fromtimestamp(days * DAY_SECONDS, UTC).date()
