"""Moves an outbox's entries between memory and the file. Its owner calls `step`, and brings the thread."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import GatewayError
from ..net.network import describe_error
from ..system.health_tracker import HealthTracker
from . import salvage
from .entry import Entry
from .queue import MEMORY_LIMIT, Queue
from .store import Store, is_damage

TICK = 0.3
"""An entry is on disk within two of these."""
DISK_RETRY = 5.0
FULL = "the outbox is full; dropping its oldest messages"


class DiskSync:
    def __init__(
        self,
        queue: Queue,
        path: Path,
        open_store: Callable[[], Store],
        health_tracker: HealthTracker,
        clock: Callable[[], float],
    ) -> None:
        """Raises `GatewayError` if the file is another gateway's, or a newer release's."""
        self._queue, self._path, self._open_store, self._health, self._clock = (
            queue,
            path,
            open_store,
            health_tracker,
            clock,
        )
        self._store: Store | None = None
        self._stocked = self._looked = False
        self._retry_at = 0.0
        self._salvage: salvage.Salvage | None = None
        self._batches: Iterator[list[Entry]] | None = None
        self._expected: int | None = None
        self._damage = "found earlier"
        self._known: set[int] = set()
        self._rescued = 0
        self.still_in_damaged_file: set[int] = set()
        queue.held = True
        with self._guarded(passing=GatewayError):
            self._store = open_store()
            queue.count_from(self._store.last_number())

    def step(self, closing: bool = False) -> bool:
        """Returns whether there is more to do at once."""
        if closing or self._clock() >= self._retry_at:
            with self._guarded():
                self._take_stock()
                self._save(0 if closing or self._salvage else TICK)
        with self._guarded(reading=True):
            self._read_pages()
        busy = False
        with self._guarded():
            busy = not closing and self._salvage_some()
        self._queue.held = busy
        return busy

    def close(self) -> None:
        self.step(closing=True)
        self._close_store()

    @contextmanager
    def _guarded(self, reading: bool = False, passing: type[Exception] | None = None) -> Iterator[None]:
        try:
            try:
                yield
            except (sqlite3.Error, ValueError, TypeError) as error:
                if not is_damage(error):
                    raise
                self._set_aside(error)
        except (sqlite3.Error, OSError, GatewayError) as error:
            if passing and isinstance(error, passing):
                raise
            self._retry_at = self._clock() + DISK_RETRY
            self._health.counts["outbox_disk_errors"] += 1
            problem = f"cannot {'read' if reading else 'write'} {self._path}: {describe_error(error)}"
            self._health.set_problem("outbox", f"{problem}; until that passes, messages wait in memory only")
            if reading or not self._stocked:
                self._close_store()

    def _close_store(self) -> None:
        if self._store:
            self._store.close()
        self._store, self._stocked = None, False
        self._queue.note_unreadable()

    def _take_stock(self) -> None:
        if not self._stocked:
            self._store = self._store or self._open_store()
            self._queue.note_stock(self._store.take_stock())
            self._stocked = True

    def _save(self, after: float) -> None:
        assert self._store
        new, done = self._queue.changes(after)
        if new or done:
            try:
                self._commit(self._store, new, done)
            except sqlite3.OperationalError:
                if new and done:  # Deleting alone may make room.
                    self._commit(self._store, [], done)
                raise
        elif self._retry_at:  # Nothing else would show that the disk works again.
            self._store.write_version()
        if new or not done:
            self._retry_at = 0.0
            self._health.set_problem("outbox", None)

    def _commit(self, store: Store, new: list[Entry], done: list[int]) -> None:
        pushed_out = store.commit(new, done, list(self._queue.refusals()))
        if lost := self._queue.note_committed(new, done, pushed_out, store.rows):
            self._health.note_drop("outbox_dropped", FULL, lost)

    def _read_pages(self) -> None:
        for key, after, limit in self._queue.pages_wanted():
            entries = self._store.read(key, after, limit) if self._store else []
            self._queue.note_page(key, entries, is_last=len(entries) < limit)

    def _set_aside(self, error: Exception) -> None:
        self._queue.held, counted = True, self._store.rows if self._store and self._stocked else None
        self._close_store()
        noted = salvage.set_aside(self._path)
        self._expected, self._known = noted if counted is None else counted, self._queue.note_file_gone()
        self._damage = "its schema is unreadable" if isinstance(error, UnicodeError) else str(error)
        self._salvage = self._batches = None
        self._looked = False

    def _salvage_some(self) -> bool:
        """Rescued entries queue like new ones, so they are delivered even if there is no room to save them."""
        if not self._looked and (aside := salvage.pending(self._path)):
            self._salvage, self._rescued = salvage.Salvage(aside), 0
            self._batches = self._salvage.batches()
        self._looked = True
        if not self._salvage:
            return False
        self.still_in_damaged_file &= {entry.number for entry in self._queue.unsaved()}
        if self._batches and len(self.still_in_damaged_file) < MEMORY_LIMIT // 2:
            if (batch := next(self._batches, None)) is None:
                self._batches = None
                self._report(self._salvage)
            entries = [entry for entry in batch or () if entry.number not in self._known]
            self._rescued += len(entries)
            self.still_in_damaged_file.update(entry.number for entry in entries)
            self._queue.restore(entries)
            return True
        if not (self._batches or self.still_in_damaged_file):
            salvage.mark_done(self._salvage.aside)
            self._salvage, self._looked = None, False
            return True
        return False

    def _report(self, rescue: salvage.Salvage) -> None:
        lost = rescue.gaps if self._expected is None else max(0, self._expected - len(self._known) - self._rescued)
        loss = (
            f"lost {lost}" if self._expected is not None else f"lost at least {lost}" if lost else "may have lost some"
        )
        kept = salvage.final_name(rescue.aside)
        self._health.counts["outbox_dropped"] += lost
        self._health.note_drop(
            "outbox_damaged",
            f"the outbox is damaged ({self._damage}); rescued {self._rescued} messages, {loss}, and kept it as {kept}",
        )
        self._expected = None
