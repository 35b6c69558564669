"""Thins out fixes for an output that should report less."""

import time
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta

from ..config.settings import Settings
from ..gnss.geodesy import distance
from ..records.records import SIGMAS_FOR_95_PERCENT, Fix

Positive = Annotated[float, Meta(gt=0)]

DEFAULT_HEARTBEAT = 300.0
"""The most seconds between reports when the table gives no time, so that silence always means trouble."""
MOVING_SPEED = 1.0
"""Below this many m/s a receiver counts as parked, and its course is noise."""


class ReportSettings(Settings, frozen=True):
    """A `report` table, which says when a fix is worth passing on."""

    interval: Positive | None = None
    distance: Positive | None = None
    turn: Annotated[float, Meta(gt=0, le=180)] | None = None
    heartbeat: Positive | None = None
    min_mode: Literal[2, 3] = 2
    min_satellites: Annotated[int, Meta(ge=0, le=12)] = 0
    max_horizontal_error: Positive | None = None


class _Report(NamedTuple):
    fix: Fix
    at: float
    """By the monotonic clock."""


class ReportFilter:
    """Applies a `report` table to each receiver's fixes."""

    def __init__(self, settings: ReportSettings) -> None:
        """Starts with no memory of any receiver."""
        self._settings = settings
        self._thinning = any((settings.interval, settings.distance, settings.turn, settings.heartbeat))
        self._thinning_while_moving = any((settings.interval, settings.distance, settings.turn))
        self._last: dict[str, _Report] = {}
        self._last_stored: dict[str, _Report] = {}
        """History is thinned by itself, so that it does not hold back a live fix."""

    def admit(self, fix: Fix) -> Fix | None:
        """What to report now, if anything. A fix below the minimum quality is reported as no fix."""
        if fix.mode > 1 and not self._good_enough(fix):
            fix = Fix(fix.receiver, mode=1, history=fix.history)
        now = time.monotonic()
        reports = self._last_stored if fix.history else self._last
        last = reports.get(fix.receiver)
        if self._thinning and last and not self._due(fix, last, now):
            return None
        reports[fix.receiver] = _Report(fix, now)
        return fix

    def forget(self, receiver: str) -> None:
        """Call when a receiver goes offline, so that its return is reported."""
        self._last.pop(receiver, None)

    def _good_enough(self, fix: Fix) -> bool:
        """A figure that the receiver does not give cannot count against it."""
        settings = self._settings
        if fix.mode < settings.min_mode:
            return False
        if fix.satellites_used is not None and fix.satellites_used < settings.min_satellites:
            return False
        if settings.max_horizontal_error is None or fix.accuracy is None:
            return True
        # The limit is one sigma, like `horizontal_error`. Without that figure, `accuracy` comes from the HDOP.
        return fix.accuracy <= settings.max_horizontal_error * SIGMAS_FOR_95_PERCENT

    def _due(self, fix: Fix, last: _Report, now: float) -> bool:
        settings = self._settings
        before = last.fix
        if (fix.mode > 1) != (before.mode > 1):  # The fix was lost or regained.
            return True

        parked = fix.mode == 1 or (fix.speed is not None and fix.speed < MOVING_SPEED)
        if parked:
            if before.speed is not None and before.speed >= MOVING_SPEED:
                return True  # Or it would seem to drive on until the next heartbeat.
            period = settings.heartbeat or settings.interval or DEFAULT_HEARTBEAT
        elif self._thinning_while_moving:
            period = settings.interval or settings.heartbeat or DEFAULT_HEARTBEAT
        else:
            return True

        if _seconds_since(last, fix, now) >= period:
            return True
        if settings.distance and _moved(before, fix) >= settings.distance:
            return True
        return not parked and settings.turn is not None and _turned(before, fix) >= settings.turn


def _seconds_since(last: _Report, fix: Fix, now: float) -> float:
    """By the receiver's time if it has one, so that a file is thinned alike at any speed."""
    if fix.time and last.fix.time:
        return abs((fix.time - last.fix.time).total_seconds())
    return now - last.at


def _turned(before: Fix, after: Fix) -> float:
    """Degrees, the shorter way round."""
    if before.track is None or after.track is None:
        return 0.0
    return abs((after.track - before.track + 180) % 360 - 180)


def _moved(before: Fix, after: Fix) -> float:
    """Metres."""
    if before.latitude is None or before.longitude is None or after.latitude is None or after.longitude is None:
        return 0.0
    return distance(before.latitude, before.longitude, after.latitude, after.longitude)
