"""A row for each receiver that the gateway has, expects or remembers, with what is wrong with it."""

import asyncio
from collections.abc import Iterator
from datetime import datetime
from typing import Literal

from msgspec import Struct

from zodiac_gateway import Context, Status
from zodiac_gateway.toolkit import Health

from .sightings import Sighting
from .view import View

Trouble = Literal["offline", "never seen", "no fix", "damaged frames"]

STALE_AFTER = 60.0
DAMAGE_PERIOD = 300.0
"""Damage counts for between one and two of these."""
LEAST_DAMAGED, DAMAGED_PER_EPOCH = 5, 0.05


class Row(Struct, omit_defaults=True, gc=False):
    name: str
    online: bool
    mode: int
    trouble: Trouble | None = None
    heard: int | None = None
    latitude: float | None = None
    longitude: float | None = None
    speed: float | None = None
    damaged: int = 0
    time: datetime | None = None
    """Of the position, if that is not the current one."""


class Fleet:
    def __init__(self, context: Context, view: View) -> None:
        self._context, self._view = context, view
        self._marks: list[dict[str, tuple[int, int]]] = [{}, {}]
        """Each receiver's damaged frames and epochs, at the last two periods' ends."""
        context.spawn(self._keep_marking)

    def rows(self, health: Health) -> Iterator[Row]:
        present, sightings = {each.status.receiver for each in health.receivers}, self._view.sightings.by_name
        for each in health.receivers:
            yield self._row(each.status, each.counts.get("damaged_frames", 0))
        callers = (name for name, each in sightings.items() if each.dials_in and name not in present)
        for name in dict.fromkeys([*health.awaited, *callers]):
            yield _seen(Row(name, False, 1, "offline" if name in sightings else "never seen"), sightings.get(name))

    def _row(self, status: Status, damaged: int) -> Row:
        name = status.receiver
        latest, sighting = self._view.receivers[name], self._view.sightings.by_name.get(name)
        earlier_damaged, earlier_epochs = self._marks[0].get(name, (0, 0))
        fix = latest.fix if not status.live or (latest.fix_age or 0) < STALE_AFTER else None
        row = Row(name, status.online, fix.mode if fix else 1, damaged=max(0, damaged - earlier_damaged))
        if status.live and not status.online:
            row.trouble = "offline" if sighting else "never seen"
        elif row.mode == 1:
            row.trouble = "no fix"
        elif row.damaged >= max(LEAST_DAMAGED, DAMAGED_PER_EPOCH * (latest.epochs - earlier_epochs)):
            row.trouble = "damaged frames"
        if fix and not status.live:
            row.latitude, row.longitude = fix.latitude, fix.longitude
        row.speed = fix.speed if fix else None
        return _seen(row, sighting if status.live else None)

    async def _keep_marking(self) -> None:
        while True:
            await asyncio.sleep(DAMAGE_PERIOD)
            counts = {each.status.receiver: each.counts for each in self._context.health().receivers}
            marks = {
                name: (each.get("damaged_frames", 0), self._view.receivers[name].epochs)
                for name, each in counts.items()
            }
            self._marks = [self._marks[1], marks]


def _seen(row: Row, sighting: Sighting | None) -> Row:
    if sighting:
        row.heard, row.time = int(sighting.heard), sighting.time if row.mode == 1 else None
        if sighting.latitude is not None and sighting.longitude is not None:
            row.latitude, row.longitude = round(sighting.latitude, 6), round(sighting.longitude, 6)
    return row
