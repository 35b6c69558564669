"""Moves an outbox's entries between memory and the file. Its owner calls `step`, and brings the thread.

    CLOSED --opened--> UNCHECKED --found sound--> READY
       ^                   |                        |
       +-------------------+------------------------+  it cannot be read, or it is damaged

New entries are saved while the file is UNCHECKED too, however long the check takes. A file that only cannot be written
keeps its state, so that its backlog still goes out. A damaged one is set aside for `Rescue`, and a new one takes its
place. While the file is CLOSED, new entries are delivered from memory.
"""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum, auto
from math import inf
from pathlib import Path

from ..errors import GatewayError
from ..net.network import describe_error
from ..system.health_tracker import HealthTracker
from .entry import Entry
from .queue import Queue
from .rescue import Rescue
from .store import Store, is_damage

TICK = 0.3
"""Seconds between steps."""
SAVE_SECONDS = 1.0
"""The usual promise: an entry that is not delivered within so long is on disk."""
SAVE_MARGIN = 0.7
"""Seconds before the promised time at which an entry is due: one tick until it is noticed, and 0.4 s to write it."""
MOST_DONE = 20_000
"""Entries that are delivered and not yet deleted. They take memory, and are sent again after a power cut."""
LONG_CHECK = 1.0
"""Seconds. A check that takes longer shows as a problem, since it holds up delivery."""
DISK_RETRY = 5.0
"""Seconds before a disk that has failed is tried again."""
FULL = "the outbox is full; dropping its oldest messages"


class FileState(Enum):
    """Only `DiskSync._open`, `_check` and `_close_file` change it."""

    CLOSED = auto()  # It could not be opened or read, or it has been set aside.
    UNCHECKED = auto()  # It is locked for us, and what it holds is not yet known.
    READY = auto()  # The queue knows what it holds.


class DiskSync:
    """Keeps the file up to date with the queue, and the queue supplied from the file. No disk fault escapes a step."""

    def __init__(
        self,
        queue: Queue,
        path: Path,
        open_store: Callable[[], Store],
        health: HealthTracker,
        save_seconds: float = SAVE_SECONDS,
    ) -> None:
        """Raises `GatewayError` if the file is another gateway's, or a newer release's."""
        self.state = FileState.CLOSED
        self._queue = queue
        self._path = path
        self._open_store = open_store
        self._health = health
        self._save_after = max(save_seconds, SAVE_SECONDS) - SAVE_MARGIN
        self._opened_at = -inf
        self._committed_at = -inf
        self._store: Store | None = None
        self._rescue = Rescue(path, queue, health)
        self._retry_at: float | None = None
        """Set from a fault of the disk until a write has worked again."""
        queue.is_held = True
        with self._surviving("write", (sqlite3.Error, OSError)):
            queue.count_from(self._open().last_number())

    def step(self) -> bool:
        """Returns whether there is more to do at once."""
        if self._retry_at is None or self._health.clock() >= self._retry_at:
            # Rescued entries are saved at once, since only so many may wait in memory.
            self._write(after=0 if self._rescue.is_under_way else self._save_after)
        is_busy = False
        with self._surviving("read"):
            self._check()
            self._read_pages()
        if self.state is FileState.UNCHECKED:
            is_busy = True
        else:
            with self._surviving("write"):
                is_busy = self._rescue.step()
        self._queue.is_held = is_busy
        self._show_long_check()
        return is_busy

    def close(self) -> None:
        self._write(after=0)
        self._close_file()
        self._queue.is_held = False

    def is_in_damaged_file(self, entry: Entry) -> bool:
        """If so, the next run will rescue it again, and it is not lost by being unsaved."""
        return entry.number in self._rescue.unsaved

    def _open(self) -> Store:
        self._store = self._open_store()
        self._opened_at = self._health.clock()
        self.state = FileState.UNCHECKED
        return self._store

    def _check(self) -> None:
        if self._store and self.state is FileState.UNCHECKED:
            stock = self._store.take_stock()
            if stock is not None:
                self._queue.note_stock(stock)
                self.state = FileState.READY

    def _show_long_check(self) -> None:
        problem = None
        if self.state is FileState.UNCHECKED and self._health.clock() - self._opened_at >= LONG_CHECK:
            problem = f"checking {self._path}, which is large; meanwhile new messages are saved, and wait"
        self._health.set_problem("outbox check", problem)

    def _close_file(self) -> None:
        if self._store:
            self._store.close()
        self._store = None
        self.state = FileState.CLOSED
        self._queue.note_unreadable()

    def _write(self, after: float) -> None:
        with self._surviving("write"):
            self._save(self._store or self._open(), after)

    def _save(self, store: Store, after: float) -> None:
        new, done = self._queue.changes(after)
        if new:
            self._commit_or_make_room(store, new, done)
        elif done:
            # Deleting is put off for as long as saving is, beyond the tick that it waits anyway.
            if self._health.clock() - self._committed_at >= after - 2 * TICK or len(done) > MOST_DONE:
                self._commit(store, [], done)
            return  # Deleting works on a full disk too, so it does not show that the fault has passed.
        elif self._retry_at is not None:
            store.write_version()  # Nothing else would show that the disk works again.
        self._retry_at = None
        self._health.set_problem("outbox", None)

    def _commit_or_make_room(self, store: Store, new: list[Entry], done: list[int]) -> None:
        try:
            self._commit(store, new, done)
        except sqlite3.OperationalError:
            if done:  # Deleting alone may work, and make room for the next try.
                self._commit(store, [], done)
            raise

    def _commit(self, store: Store, new: list[Entry], done: list[int]) -> None:
        pushed_out = store.commit(new, done, list(self._queue.refusals()))
        self._committed_at = self._health.clock()
        lost = self._queue.note_committed(new, done, pushed_out, store.rows)
        if lost:
            self._health.note_drop("outbox_dropped", FULL, lost)

    def _read_pages(self) -> None:
        if self._store:
            for page in self._queue.pages_wanted():
                self._queue.note_page(page, self._store.read(page))

    @contextmanager
    def _surviving(
        self, action: str, faults: tuple[type[Exception], ...] = (sqlite3.Error, OSError, GatewayError)
    ) -> Iterator[None]:
        """Damage sets the file aside. Any of `faults`, also in doing that, is shown and tried again later."""
        try:
            try:
                yield
            except (sqlite3.Error, ValueError, TypeError) as error:
                if not is_damage(error):
                    raise
                self._set_aside(error)
        except faults as error:
            self._retry_at = self._health.clock() + DISK_RETRY
            self._health.counts["outbox_disk_errors"] += 1
            problem = f"cannot {action} {self._path}: {describe_error(error)}"
            self._health.set_problem("outbox", f"{problem}; until that passes, messages wait in memory only")
            if action == "read":
                self._close_file()

    def _set_aside(self, error: Exception) -> None:
        rows = None
        if self._store and self._store.is_counted:
            rows = self._store.rows
        self._queue.is_held = True
        self._close_file()
        self._rescue.set_aside(error, rows)
