"""The true number of leap seconds, for a live receiver whose own may be years old.

Without a backup battery a receiver starts with the count that its firmware was built with, and learns the true one from
page 18 of the broadcast, within 12.5 minutes of signal. Its GPS time is right all along.
"""

from ...gnss.gpstime import WEEK_SECONDS, gps_seconds, known_leap_seconds
from ...gnss.ionutc import IonUtc
from ..diagnostics import log

MAX_LEAP_SECONDS = 40
SETTLED_AFTER = 1500
"""Seconds of signal: two rounds of the broadcast."""
LONGEST_STEP = 60
PAGE_LIFE = 2
"""In weeks. A receiver may answer with a page that it stored long ago."""


class LeapSeconds:
    def __init__(self, receiver: str) -> None:
        self._receiver = receiver
        self._page: tuple[IonUtc, int] | None = None
        self._learnt: int | None = None
        self._reported = self._signal = self._last_fix = self._ticks = 0
        self._announced = False

    def note_page(self, page: IonUtc, heard_in_week: int) -> None:
        self._page = page, heard_in_week

    def note_fix(self, reported: int, gps_time: int, ticks: int) -> None:
        if reported != self._reported or ticks < self._ticks:
            self._reported, self._signal = reported, 0
        elif 0 < gps_time - self._last_fix <= LONGEST_STEP:
            self._signal += gps_time - self._last_fix
        self._last_fix, self._ticks = gps_time, ticks
        if self._signal > SETTLED_AFTER and reported > 0:
            self._learnt = reported

    def true_count(self, reported: int, gps_time: int) -> int:
        count = self._from_page(reported, gps_time) if self._page else None
        if count is None:
            count = max(reported, self._learnt or known_leap_seconds(gps_time))
        if count != reported and not self._announced:
            self._announced = True
            log.warning(
                "%s: the receiver counts %d leap seconds, and there are %d; UTC is worked out from GPS time meanwhile",
                *(self._receiver, reported, count),
            )
        return count

    def _from_page(self, reported: int, gps_time: int) -> int | None:
        assert self._page
        (page, heard), week = self._page, gps_time // WEEK_SECONDS
        count, midnight = page.deltat_ls or 0, page.leap_midnight
        recent = abs((page.utc_wn or 0) - week) <= PAGE_LIFE or count >= known_leap_seconds(gps_time) - 1
        if abs(heard - week) > PAGE_LIFE or not recent:
            return None
        since_leap = gps_time - count - gps_seconds(midnight) if midnight else -WEEK_SECONDS
        if abs(since_leap) < 5 and reported in (count, page.deltat_lsf):
            return reported
        return count + page.leap_step * (since_leap > 0)
