"""When and where each live receiver was last seen, kept across restarts."""

import asyncio
import threading
import time
from collections.abc import Container
from contextlib import suppress
from datetime import datetime

import msgspec
from msgspec import Struct

from zodiac_gateway import Context, Fix
from zodiac_gateway.toolkit import describe_error, replace_file

FORMAT = 1
SAVE_EVERY, LEAST_PAUSE = 300.0, 5.0
"""Seldom, for the sake of a memory card; but soon after a receiver has gone."""
KEPT_FOR = 30 * 86_400
MOST_KEPT = 20_000
"""Both are for callers that the configuration does not name."""


class Sighting(Struct, omit_defaults=True, gc=False):
    heard: float
    """By the host's clock, in Unix seconds."""
    dials_in: bool = False
    latitude: float | None = None
    longitude: float | None = None
    time: datetime | None = None
    """Of that position."""


class _Stored(Struct):
    format: int
    receivers: dict[str, Sighting]


class Sightings:
    def __init__(self, context: Context) -> None:
        self.by_name: dict[str, Sighting] = {}
        self._context, self._path = context, context.state_dir / "last-seen.json"
        self._is_urgent, self._writing = asyncio.Event(), threading.Lock()
        self._saved = self._encoded()
        try:
            stored = msgspec.json.decode(self._path.read_bytes(), type=_Stored)
            if stored.format != FORMAT:
                raise ValueError(f"it has format {stored.format}")
            self.by_name = stored.receivers
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, ValueError) as error:
            context.count_drop("last_seen_unreadable", f"starting afresh, since {self._path} cannot be read: {error}")
        context.spawn(self._keep_saving)

    def note_online(self, name: str, dials_in: bool) -> None:
        sighting = self.by_name.setdefault(name, Sighting(0))
        sighting.heard, sighting.dials_in = time.time(), dials_in

    def note_fix(self, fix: Fix) -> None:
        if sighting := self.by_name.get(fix.receiver):
            sighting.heard = time.time()
            if fix.longitude is not None:
                if sighting.longitude is None:
                    self.save_soon()
                sighting.latitude, sighting.longitude, sighting.time = fix.latitude, fix.longitude, fix.time

    def save_soon(self) -> None:
        self._is_urgent.set()

    async def save(self) -> None:
        if (data := self._encoded()) == self._saved:
            return
        try:
            await asyncio.to_thread(self._write, data)
            self._saved, problem = data, None
        except OSError as error:
            problem = f"cannot save where receivers were last seen, in {self._path}: {describe_error(error)}"
        self._context.set_problem(problem, "last seen")

    async def _keep_saving(self) -> None:
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._is_urgent.wait(), SAVE_EVERY)
            self._is_urgent.clear()
            health = self._context.health()
            self._prune({*health.awaited, *(each.status.receiver for each in health.receivers)})
            await self.save()
            await asyncio.sleep(LEAST_PAUSE)

    def _prune(self, current: Container[str]) -> None:
        others = sorted(
            ((each.heard, name) for name, each in self.by_name.items() if name not in current), reverse=True
        )
        for rank, (heard, name) in enumerate(others):
            if rank >= MOST_KEPT or time.time() - heard > KEPT_FOR:
                del self.by_name[name]
                self._context.count("receivers_forgotten")

    def _encoded(self) -> bytes:
        return msgspec.json.encode(_Stored(FORMAT, self.by_name))

    def _write(self, data: bytes) -> None:
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with self._writing:
            replace_file(self._path, data)
