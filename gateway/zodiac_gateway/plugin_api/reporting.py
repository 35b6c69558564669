"""Thins out fixes for an output that should report less."""

import time
from math import inf
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta

from ..config.settings import Settings
from ..gnss.geodesy import distance
from ..records.records import Fix

Positive = Annotated[float, Meta(gt=0)]

DEFAULT_HEARTBEAT = 300.0
MOVING_SPEED = 1.0
"""Below this a receiver counts as parked, and its course is noise."""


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


class ReportFilter:
    """Applies a `report` table to each receiver's fixes."""

    def __init__(self, settings: ReportSettings) -> None:
        """Starts with no memory of any receiver."""
        self._settings = settings
        self._thinning = any((settings.interval, settings.distance, settings.turn, settings.heartbeat))
        self._last: dict[str, _Report] = {}

    def admit(self, fix: Fix) -> Fix | None:
        """What to report now, if anything. A fix below the minimum quality is reported as no fix."""
        if fix.mode > 1 and not self._good_enough(fix):
            fix = Fix(fix.receiver, 1)
        now, last = time.monotonic(), self._last.get(fix.receiver)
        if self._thinning and last and (fix.mode > 1) == (last.fix.mode > 1) and not self._due(fix, last, now):
            return None
        self._last[fix.receiver] = _Report(fix, now)
        return fix

    def forget(self, receiver: str) -> None:
        """Call when a receiver goes offline, so that its return is reported."""
        self._last.pop(receiver, None)

    def _good_enough(self, fix: Fix) -> bool:
        """A figure that the receiver does not give cannot count against it."""
        settings = self._settings
        too_few = fix.satellites_used is not None and fix.satellites_used < settings.min_satellites
        too_vague = (fix.horizontal_error or 0) > (settings.max_horizontal_error or inf)
        return fix.mode >= settings.min_mode and not too_few and not too_vague

    def _due(self, fix: Fix, last: _Report, now: float) -> bool:
        settings, before = self._settings, last.fix
        elapsed = abs((fix.time - before.time).total_seconds()) if fix.time and before.time else now - last.at
        parked = fix.mode == 1 or (fix.speed is not None and fix.speed < MOVING_SPEED)
        if parked and (before.speed or 0) >= MOVING_SPEED:
            return True  # Or it would seem to drive on until the next heartbeat.
        if parked:
            period = settings.heartbeat or settings.interval or DEFAULT_HEARTBEAT
        elif settings.interval or settings.distance or settings.turn:
            period = settings.interval or settings.heartbeat or DEFAULT_HEARTBEAT
        else:
            return True
        return (
            elapsed >= period
            or _moved(before, fix) >= (settings.distance or inf)
            or (not parked and _turned(before, fix) >= (settings.turn or inf))
        )


def _turned(before: Fix, after: Fix) -> float:
    return 0.0 if before.track is None or after.track is None else abs((after.track - before.track + 180) % 360 - 180)


def _moved(before: Fix, after: Fix) -> float:
    if before.latitude is None or before.longitude is None or after.latitude is None or after.longitude is None:
        return 0.0
    return distance(before.latitude, before.longitude, after.latitude, after.longitude)
