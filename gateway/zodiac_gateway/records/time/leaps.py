"""The true number of leap seconds, for a live receiver whose own may be years old.

Without a backup battery a receiver starts with the count that its firmware was built with, and learns the true one from
page 18 of the broadcast, within 12.5 minutes of signal. Its GPS time is right all along.
"""

from ...gnss.gpstime import WEEK_SECONDS, gps_seconds, known_leap_seconds
from ...gnss.ionutc import IonUtc
from ..diagnostics import log

MAX_LEAP_SECONDS = 40
"""A greater difference between GPS time and UTC is taken for a fault."""
SETTLED_AFTER_SECONDS = 1500
"""This much signal holds two rounds of the broadcast, so the receiver has heard the true count."""
MAX_FIX_GAP_SECONDS = 60
"""A longer gap is an outage, during which the receiver cannot have heard the leap seconds."""
PAGE_LIFE_WEEKS = 2
"""A receiver may answer with a page that it stored long ago."""
NEAR_LEAP_SECONDS = 5
"""This close to a leap second, the receiver decides on which side of it a reading lies."""


class LeapSeconds:
    """Knows GPS time minus UTC. Anything stale counts too few, so the highest count wins.

    The candidates are the receiver's, a page 18's, and the last that settled or else the one that this release knows.
    Only a current page that announces a leap second decides alone, since that may also take one away.
    """

    def __init__(self, receiver: str) -> None:
        self._receiver = receiver
        self._page: IonUtc | None = None
        self._page_heard_in_week = 0
        self._settled_count: int | None = None
        self._reported = 0
        self._signal_seconds = 0
        """For how long the receiver has had fixes with the count `_reported`, since it last started."""
        self._last_gps_time = 0
        self._last_ticks = 0
        self._has_warned = False

    def note_page(self, page: IonUtc, heard_in_week: int) -> None:
        self._page = page
        self._page_heard_in_week = heard_in_week

    def note_fix(self, reported: int, gps_time: int, ticks: int) -> None:
        has_restarted = ticks < self._last_ticks
        gap = gps_time - self._last_gps_time
        if reported != self._reported or has_restarted:
            self._reported = reported
            self._signal_seconds = 0
        elif 0 < gap <= MAX_FIX_GAP_SECONDS:
            self._signal_seconds += gap
        self._last_gps_time = gps_time
        self._last_ticks = ticks
        if self._signal_seconds > SETTLED_AFTER_SECONDS and reported > 0:
            self._settled_count = reported

    def true_count(self, reported: int, gps_time: int) -> int:
        least = self._settled_count or known_leap_seconds(gps_time)
        page = self._page
        if page and self._announces_leap(page, least, gps_time):
            count = _count_by_page(page, reported, gps_time)
        else:
            count = max(reported, least, (page and page.deltat_ls) or 0)
        if count != reported and not self._has_warned:
            self._has_warned = True
            log.warning(
                "%s: the receiver counts %d leap seconds, and there are %d; UTC is worked out from GPS time meanwhile",
                self._receiver,
                reported,
                count,
            )
        return count

    def _announces_leap(self, page: IonUtc, least: int, gps_time: int) -> bool:
        if not page.leap_step or (page.deltat_ls or 0) < least:
            return False
        return abs(self._page_heard_in_week - gps_time // WEEK_SECONDS) <= PAGE_LIFE_WEEKS


def _count_by_page(page: IonUtc, reported: int, gps_time: int) -> int:
    count = page.deltat_ls or 0
    midnight = page.leap_midnight
    if midnight is None:
        return count
    since_leap = gps_time - count - gps_seconds(midnight)
    if abs(since_leap) < NEAR_LEAP_SECONDS and reported in (count, page.deltat_lsf):
        return reported
    if since_leap > 0:  # The announced leap second has happened.
        return count + page.leap_step
    return count
