"""Moves the dates of old firmware, which fall 1024 weeks behind, to where they belong."""

from datetime import date, timedelta

from msgspec.structs import replace

from ...gnss.gpstime import ERA_WEEKS, GPS_EPOCH, RELEASE_DATE, WEEK_SECONDS, nearest_congruent
from ...protocol.binary.aiding import OscillatorTable, RawAlmanac, RawIonUtc
from ...protocol.binary.position import EcefPosition, GeodeticPosition
from ...protocol.binary.tracking import ChannelSummary
from ...protocol.message import Message
from ...protocol.nmea.others import Zda
from ...protocol.nmea.outputs import Rmc
from ..diagnostics import log
from .clock import Clock

_EPOCH_DAY = GPS_EPOCH.date()
_EPOCH_SECONDS = GPS_EPOCH.timestamp()
_RELEASE_SECONDS = RELEASE_DATE.timestamp()
_DATED = {ChannelSummary, Rmc, Zda, RawIonUtc, OscillatorTable, RawAlmanac}


def reference_week(near: date | None, clock: Clock) -> int:
    """The week of `near`, or of the host's clock but never before the release."""
    if near:
        return (near - _EPOCH_DAY).days // 7
    return int(max(clock.time(), _RELEASE_SECONDS) - _EPOCH_SECONDS) // WEEK_SECONDS


class Rollover:
    def __init__(self, receiver: str, near: date | None, clock: Clock) -> None:
        self._clock = clock
        self._receiver = receiver
        self._near = near
        self._shift = 0
        self._announced = False
        self._corrected: tuple[object, dict[str, int]] = None, {}

    def correct(self, message: Message) -> Message:
        if type(message) is GeodeticPosition or type(message) is EcefPosition:
            # The answer changes only with the day, or if the host's clock does.
            key = (message.gps_week, message.utc_year, message.utc_month, message.utc_day, self._clock.time() // 3600)
            if key != self._corrected[0]:
                self._corrected = key, self._changes(message)
            return replace(message, **self._corrected[1])
        if type(message) not in _DATED:
            return message
        if isinstance(message, ChannelSummary):
            return replace(message, gps_week=self._week(message.gps_week))
        if isinstance(message, Rmc | Zda) and message.date:
            return replace(message, date=self._day(message.date))
        if isinstance(message, RawIonUtc | OscillatorTable) and message.week:
            return replace(message, week=self._week(message.week))
        if isinstance(message, RawAlmanac):
            pages = (replace(page, week=self._week(page.week)) if any(page.words) else page for page in message.pages)
            return replace(message, pages=tuple(pages))
        return message

    def announce(self) -> None:
        """Call after a fix: dates without one are made up, and so is their shift."""
        if self._shift and not self._announced:
            self._announced = True
            log.info("%s: correcting the week rollover: dates move by %d weeks", self._receiver, self._shift)

    def _changes(self, message: GeodeticPosition | EcefPosition) -> dict[str, int]:
        """Nothing for an impossible date, which is left to be refused."""
        try:
            day = self._day(date(message.utc_year, message.utc_month, message.utc_day))
        except (ValueError, OverflowError):
            return {}
        if not 1980 <= message.utc_year <= 2079:
            return {}
        return {
            "gps_week": self._week(message.gps_week),
            "utc_year": day.year,
            "utc_month": day.month,
            "utc_day": day.day,
        }

    def _week(self, week: int) -> int:
        return nearest_congruent(week, ERA_WEEKS, reference_week(self._near, self._clock))

    def _day(self, day: date) -> date:
        week = (day - _EPOCH_DAY).days // 7
        self._shift = self._week(week) - week
        return day + timedelta(7 * self._shift)
