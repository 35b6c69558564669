"""A row for each receiver that the gateway has, expects or remembers, with what is wrong with it."""

import asyncio
from collections.abc import Iterator
from datetime import datetime
from typing import Literal, NamedTuple

from msgspec import Struct

from zodiac_gateway import Context, Fix, Status
from zodiac_gateway.toolkit import Health

from .sightings import Sighting
from .view import Latest, View

Trouble = Literal["offline", "never seen", "no fix", "damaged frames"]

DAMAGE_PERIOD_SECONDS = 300.0
"""Damage counts for between one and two of these, so that a line that was mended stops being listed."""
MIN_DAMAGED_FRAMES = 5
MIN_DAMAGED_PER_EPOCH = 0.05
"""Damage is trouble only when it reaches both, so that the odd bad frame does not mark a receiver."""
MOVING_SPEED = 1.0
"""In m/s. Below this, a track is noise."""
POSITION_DECIMALS = 6
"""About 0.1 m. More would only lengthen a fleet's list."""


class Row(Struct, omit_defaults=True, gc=False):
    name: str
    online: bool
    mode: int
    trouble: Trouble | None = None
    heard: int | None = None
    """By the host's clock, in Unix seconds."""
    latitude: float | None = None
    longitude: float | None = None
    speed: float | None = None
    damaged: int = 0
    """Frames, lately."""
    time: datetime | None = None
    """Of the position, if that is not the current one."""
    gateway: str | None = None
    """The one that has heard it last, if that is another."""
    track: int | None = None
    """In degrees, while it moves."""


class _Totals(NamedTuple):
    """One receiver's counts since the gateway started."""

    damaged_frames: int
    epochs: int


_NOTHING_YET = _Totals(damaged_frames=0, epochs=0)


class Fleet:
    """Makes the rows. It notes the receivers' totals once a period, to tell recent damage from old."""

    def __init__(self, context: Context, view: View) -> None:
        self._context = context
        self._view = view
        self._started_at = asyncio.get_running_loop().time()
        self._newer_totals: dict[str, _Totals] = {}
        """When this period began."""
        self._older_totals: dict[str, _Totals] = {}
        """When the one before it began. Recent damage is counted from here."""
        context.spawn(self._keep_noting_totals)

    def rows(self, health: Health) -> Iterator[Row]:
        for row in self._own_rows(health):
            if not row.online and row.name in health.elsewhere:
                row.gateway = health.elsewhere[row.name]
                row.trouble = None
            yield row

    def _own_rows(self, health: Health) -> Iterator[Row]:
        for receiver in health.receivers:
            yield self._row_of_present(receiver.status, receiver.counts.get("damaged_frames", 0), receiver.stale_after)
        for name in self._absent(health):
            yield self._row_of_absent(name)

    def _absent(self, health: Health) -> list[str]:
        """Those that have not called since the gateway started: first the expected, then the remembered."""
        listed = {receiver.status.receiver for receiver in health.receivers} | set(health.awaited)
        sightings = self._view.sightings.by_name
        remembered = [name for name, sighting in sightings.items() if sighting.dials_in and name not in listed]
        return [*dict.fromkeys(health.awaited), *remembered]

    def _row_of_absent(self, name: str) -> Row:
        row = Row(name, online=False, mode=1, trouble="never seen")
        sighting = self._view.sightings.by_name.get(name)
        if sighting:
            row.trouble = "offline"
            _add_sighting(row, sighting)
        return row

    def _row_of_present(self, status: Status, damaged_frames: int, stale_after: float) -> Row:
        name = status.receiver
        latest = self._view.receivers[name]
        sighting = self._view.sightings.by_name.get(name)
        earlier = self._older_totals.get(name, _NOTHING_YET)
        row = Row(name, online=status.online, mode=1, damaged=max(0, damaged_frames - earlier.damaged_frames))

        fix = _current_fix(status, latest, stale_after)
        if fix:
            row.mode = fix.mode
            row.speed = fix.speed
            if fix.track is not None and (fix.speed or 0) >= MOVING_SPEED:
                row.track = round(fix.track)
        if status.live and sighting:
            _add_sighting(row, sighting)
        elif fix and not status.live:  # A file has no sightings.
            row.latitude = fix.latitude
            row.longitude = fix.longitude

        recent_epochs = latest.epochs - earlier.epochs
        if status.live and not status.online:
            row.trouble = "offline" if sighting else "never seen"
        elif row.mode == 1:
            # A reload makes this plugin forget each fix. A van that had a position keeps the benefit of the doubt.
            has_had_time = asyncio.get_running_loop().time() - self._started_at >= stale_after
            is_awaited = not latest.epochs and row.latitude is not None and not has_had_time
            row.trouble = None if is_awaited else "no fix"
        elif row.damaged >= max(MIN_DAMAGED_FRAMES, MIN_DAMAGED_PER_EPOCH * recent_epochs):
            row.trouble = "damaged frames"
        return row

    async def _keep_noting_totals(self) -> None:
        while True:
            await asyncio.sleep(DAMAGE_PERIOD_SECONDS)
            totals = {}
            for receiver in self._context.health().receivers:
                name = receiver.status.receiver
                totals[name] = _Totals(
                    damaged_frames=receiver.counts.get("damaged_frames", 0), epochs=self._view.receivers[name].epochs
                )
            self._older_totals = self._newer_totals
            self._newer_totals = totals


def _current_fix(status: Status, latest: Latest, stale_after: float) -> Fix | None:
    """The last fix of a file stays true."""
    age = latest.fix_age
    if status.live and age is not None and age >= stale_after:
        return None
    return latest.fix


def _add_sighting(row: Row, sighting: Sighting) -> None:
    row.heard = int(sighting.heard)
    if row.mode == 1:
        row.time = sighting.time
    if sighting.latitude is not None and sighting.longitude is not None:
        row.latitude = round(sighting.latitude, POSITION_DECIMALS)
        row.longitude = round(sighting.longitude, POSITION_DECIMALS)
