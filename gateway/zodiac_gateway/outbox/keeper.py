"""The thread that moves an outbox's entries between memory and the file."""

import sqlite3
import threading
import time
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path

from ..ledger import Ledger
from ..sources.network import describe_error
from .queue import PAGE, Queue
from .store import Store, is_damage, salvage, set_aside

TICK = 0.3
"""An entry is on disk within two of these."""
DISK_RETRY = 5.0
CLOSE_WAIT = 1.2
FULL = "the outbox is full; dropping its oldest messages"


class Keeper:
    def __init__(
        self, queue: Queue, path: Path, max_bytes: int, ledger: Ledger, on_ready: Callable[[], object]
    ) -> None:
        self._queue, self._path, self._max_bytes, self._ledger = queue, path, max_bytes, ledger
        self._on_ready = on_ready
        self._store: Store | None = None
        self._retry_at = 0.0
        self._closing = False
        self.wake = threading.Event()
        self._guarded(self._open)
        self._thread = threading.Thread(target=self._keep, name="outbox", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing = True
        self.wake.set()
        self._thread.join(CLOSE_WAIT)

    def _keep(self) -> None:
        next_tick, seen_up_to = 0.0, 0
        while not self._closing:
            self.wake.wait(next_tick - time.monotonic())
            self.wake.clear()
            overdue_up_to = 0
            if time.monotonic() >= next_tick:
                overdue_up_to, seen_up_to, next_tick = seen_up_to, self._queue.last_number, time.monotonic() + TICK
            if time.monotonic() >= self._retry_at:
                self._guarded(partial(self._save, overdue_up_to))
            if self._queue.wants_page:
                self._guarded(self._refill)
        self._guarded(partial(self._save, self._queue.last_number))
        if self._store:
            self._store.close()

    def _guarded(self, step: Callable[[], object]) -> None:
        try:
            try:
                step()
            except sqlite3.DatabaseError as error:
                if not is_damage(error):
                    raise
                self._replace_damaged_file(error)
        except (sqlite3.Error, OSError) as error:
            self._retry_at = time.monotonic() + DISK_RETRY
            self._ledger.counts["outbox_disk_errors"] += 1
            problem = f"cannot write {self._path}: {describe_error(error)}"
            self._ledger.set_problem("outbox", f"{problem}; until that passes, messages wait in memory only")

    def _open(self) -> Store:
        store = Store(self._path, self._max_bytes)
        try:
            if self._queue.last_number and store.last_number():  # This run has already given out their numbers.
                raise OSError("it holds messages that could not be read at start-up; restart to deliver them")
        except BaseException:
            store.close()
            raise
        self._store = store
        self._take_stock(store)
        return store

    def _take_stock(self, store: Store) -> None:
        self._queue.note_file(store.last_number(), store.latest_by_key(), store.count_after(self._queue.offered_up_to))

    def _replace_damaged_file(self, error: Exception) -> None:
        if self._store:
            self._store.close()
        self._store, aside, rescued = None, set_aside(self._path), 0
        self._ledger.counts["outbox_damaged"] += 1
        store = self._store = Store(self._path, self._max_bytes)
        entries = salvage(aside)
        while batch := list(islice(entries, 10 * PAGE)):
            store.commit(batch, ())
            rescued += len(batch)
        self._ledger.log.error(
            "the outbox is damaged (%s); kept it as %s and rescued %d messages", error, aside, rescued
        )
        self._take_stock(store)

    def _save(self, overdue_up_to: int) -> None:
        queue = self._queue
        new, done = queue.changes(overdue_up_to, self._closing)
        if not new and not done:
            if self._retry_at and not queue:  # Nothing else would show that the disk works again.
                (self._store or self._open()).write_version()
                self._note_disk_works()
            return
        store = self._store or self._open()
        dropped, dropped_up_to = store.commit(new, done)
        queue.note_committed(new, len(done), dropped_up_to)
        if dropped:
            queue.only_in_file = store.count_after(queue.offered_up_to)
            self._ledger.note_drop("outbox_dropped", FULL, dropped)
        if new:
            self._note_disk_works()

    def _note_disk_works(self) -> None:
        self._retry_at = 0.0
        self._ledger.set_problem("outbox", None)

    def _refill(self) -> None:
        queue, store = self._queue, self._store
        entries = store.read_after(queue.offered_up_to, PAGE) if store and queue.only_in_file else []
        # A file that cannot be written, and so cannot be emptied, must not stop live output.
        pass_file = not entries and (store is None or bool(self._retry_at) or not store.last_number())
        if queue.offer_page(entries, pass_file):
            self._on_ready()
