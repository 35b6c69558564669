"""Moves the dates of old firmware, which fall 1024 weeks behind, to where they belong."""

from datetime import date, timedelta

from msgspec.structs import replace

from ...gnss.gpstime import ERA_WEEKS, GPS_EPOCH, RELEASE_DATE, WEEK_SECONDS, nearest_congruent
from ...protocol.binary.aiding import AlmanacPage, OscillatorTable, RawAlmanac, RawIonUtc
from ...protocol.binary.position import EcefPosition, GeodeticPosition
from ...protocol.binary.tracking import ChannelSummary
from ...protocol.message import Message
from ...protocol.nmea.others import Zda
from ...protocol.nmea.outputs import Rmc
from ..diagnostics import log
from .clock import Clock

FIRST_YEAR = 1980
LAST_YEAR = 2079
"""A position message with a year outside these is damaged, and moving its date would hide that."""

_EPOCH_DAY = GPS_EPOCH.date()
_EPOCH_SECONDS = GPS_EPOCH.timestamp()
_RELEASE_SECONDS = RELEASE_DATE.timestamp()
_OTHER_DATED_MESSAGES = {ChannelSummary, Rmc, Zda, RawIonUtc, OscillatorTable, RawAlmanac}


def reference_week(near: date | None, clock: Clock) -> int:
    """The week of `near`, or of the host's clock but never before the release."""
    if near:
        return _week_of(near)
    now = max(clock.time(), _RELEASE_SECONDS)
    return int(now - _EPOCH_SECONDS) // WEEK_SECONDS


def _week_of(day: date) -> int:
    return (day - _EPOCH_DAY).days // 7


class Rollover:
    """Moves every date and week by whole eras of 1024 weeks, to lie nearest to the reference week.

    A live date after the release is not taken back, unless that makes it the host's own week: its clock may be unset.
    """

    def __init__(self, receiver: str, near: date | None, clock: Clock) -> None:
        self._receiver = receiver
        self._near = near
        self._clock = clock
        self._shift_weeks = 0
        """By how much the latest date has moved."""
        self._has_announced = False
        self._position_key: object = None
        self._position_changes: dict[str, int] = {}
        """The corrected fields of every position message that has `_position_key`."""

    def correct(self, message: Message) -> Message:
        if type(message) is GeodeticPosition or type(message) is EcefPosition:
            # The answer changes only with the day, or if the host's clock is set.
            host_hour = self._clock.time() // 3600
            key = (message.gps_week, message.utc_year, message.utc_month, message.utc_day, host_hour)
            if key != self._position_key:
                self._position_key = key
                corrected = self._corrected_fields(message).items()
                self._position_changes = {name: value for name, value in corrected if value != getattr(message, name)}
            return replace(message, **self._position_changes) if self._position_changes else message
        if type(message) not in _OTHER_DATED_MESSAGES:
            return message
        if isinstance(message, ChannelSummary):
            return replace(message, gps_week=self._week(message.gps_week))
        if isinstance(message, Rmc | Zda) and message.date:
            return replace(message, date=self._day(message.date))
        if isinstance(message, RawIonUtc | OscillatorTable) and message.week:
            return replace(message, week=self._week(message.week))
        if isinstance(message, RawAlmanac):
            return replace(message, pages=tuple(map(self._almanac_page, message.pages)))
        return message

    def announce(self) -> None:
        """Call after a fix: dates without one are made up, and so is their shift."""
        if self._shift_weeks and not self._has_announced:
            self._has_announced = True
            log.info("%s: correcting the week rollover: dates move by %d weeks", self._receiver, self._shift_weeks)

    def _corrected_fields(self, message: GeodeticPosition | EcefPosition) -> dict[str, int]:
        """Nothing for an impossible date, which is left to be refused."""
        if not FIRST_YEAR <= message.utc_year <= LAST_YEAR:
            return {}
        try:
            day = self._day(date(message.utc_year, message.utc_month, message.utc_day))
        except (ValueError, OverflowError):
            return {}
        return {
            "gps_week": self._week(message.gps_week),
            "utc_year": day.year,
            "utc_month": day.month,
            "utc_day": day.day,
        }

    def _almanac_page(self, page: AlmanacPage) -> AlmanacPage:
        if not any(page.words):  # An empty slot stays empty.
            return page
        return replace(page, week=self._week(page.week))

    def _week(self, week: int) -> int:
        reference = reference_week(self._near, self._clock)
        nearest = nearest_congruent(week, ERA_WEEKS, reference)
        if nearest >= week or self._near:
            return nearest
        is_hosts_week = abs(nearest - reference) <= 1 and self._clock.time() > _RELEASE_SECONDS
        return nearest if is_hosts_week else week

    def _day(self, day: date) -> date:
        week = _week_of(day)
        self._shift_weeks = self._week(week) - week
        return day + timedelta(weeks=self._shift_weeks)
