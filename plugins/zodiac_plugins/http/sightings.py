"""When and where each live receiver was last seen, kept across restarts."""

import asyncio
import threading
import time
from contextlib import suppress
from datetime import datetime

import msgspec
from msgspec import Struct

from zodiac_gateway import Context, Fix
from zodiac_gateway.toolkit import describe_error, replace_file

FORMAT = 1
SAVE_INTERVAL_SECONDS = 300.0
"""Seldom, for the sake of a memory card. A receiver's first position, and its going, are saved sooner."""
MIN_SAVE_GAP_SECONDS = 5.0
"""So that a fleet that comes or goes at once makes few writes."""
MAX_AGE_SECONDS = 30 * 86_400
MAX_REMEMBERED = 20_000
"""Both limit the receivers that the gateway neither has nor expects, since any caller can add one."""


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
    """A `Sighting` for each receiver that has been online. The file is only written when they have changed."""

    def __init__(self, context: Context) -> None:
        self.by_name: dict[str, Sighting] = {}
        self._context = context
        self._path = context.state_dir / "last-seen.json"
        self._save_wanted = asyncio.Event()
        self._writing = threading.Lock()
        """The last save may start while the thread of an earlier one still writes."""
        self._last_saved = self._encoded()
        self._load()
        context.spawn(self._keep_saving)

    def note_online(self, name: str, dials_in: bool) -> None:
        sighting = self.by_name.setdefault(name, Sighting(heard=0))
        sighting.heard = time.time()
        sighting.dials_in = dials_in

    def note_fix(self, fix: Fix) -> None:
        sighting = self.by_name.get(fix.receiver)
        if sighting is None:  # It is a file.
            return
        sighting.heard = time.time()
        if fix.longitude is None:
            return
        if sighting.longitude is None:
            self.save_soon()
        sighting.latitude = fix.latitude
        sighting.longitude = fix.longitude
        sighting.time = fix.time

    def save_soon(self) -> None:
        self._save_wanted.set()

    async def save(self) -> None:
        data = self._encoded()
        if data == self._last_saved:
            return
        try:
            await asyncio.to_thread(self._write, data)
        except OSError as error:
            problem = f"cannot save where receivers were last seen, in {self._path}: {describe_error(error)}"
            self._context.set_problem(problem, "last seen")
        else:
            self._last_saved = data
            self._context.set_problem(None, "last seen")

    def _load(self) -> None:
        try:
            stored = msgspec.json.decode(self._path.read_bytes(), type=_Stored)
            if stored.format != FORMAT:
                raise ValueError(f"it has format {stored.format}")
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, ValueError) as error:
            explanation = f"starting afresh, since {self._path} cannot be read: {error}"
            self._context.count_drop("last_seen_unreadable", explanation)
        else:
            self.by_name = stored.receivers

    async def _keep_saving(self) -> None:
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._save_wanted.wait(), SAVE_INTERVAL_SECONDS)
            self._save_wanted.clear()
            self._forget_old_ones()
            await self.save()
            await asyncio.sleep(MIN_SAVE_GAP_SECONDS)

    def _forget_old_ones(self) -> None:
        health = self._context.health()
        current = {receiver.status.receiver for receiver in health.receivers} | set(health.awaited)
        others = [(sighting.heard, name) for name, sighting in self.by_name.items() if name not in current]
        for rank, (heard, name) in enumerate(sorted(others, reverse=True)):
            if rank >= MAX_REMEMBERED or time.time() - heard > MAX_AGE_SECONDS:
                del self.by_name[name]
                self._context.count("receivers_forgotten")

    def _encoded(self) -> bytes:
        return msgspec.json.encode(_Stored(format=FORMAT, receivers=self.by_name))

    def _write(self, data: bytes) -> None:
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)  # Positions are private.
        with self._writing:
            replace_file(self._path, data)
