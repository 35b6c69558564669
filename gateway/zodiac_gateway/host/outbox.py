"""Store and forward: entries stay, in order, until the other side has acknowledged them.

While the other side keeps up, entries live in memory only and the disk is left alone. Once one has waited a
whole tick, all are written, and newer ones queue behind the file until it is empty again. So nothing newer is
ever sent while a crash could still bring back something older.
"""

import os
import sqlite3
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from ..sources.network import Backoff, describe_error
from .health import Ledger
from .outbox_store import Entry, Store, is_damage, salvage, set_aside

TICK = 0.3
"""An entry is on disk within two of these."""
PAGE = 500
"""How many entries are read from the file at a time."""
MEMORY_LIMIT = 50_000
"""Entries. Reached only while the file cannot be written."""
DISK_RETRY = 5.0
CLOSE_WAIT = 1.2


class Refused(Exception):
    """The other side will never take this entry."""


class Outbox:
    """From `Context.open_outbox`. Either call `forward` once, or drive it with `take` and `acknowledge`."""

    def __init__(self, path: Path | None, max_bytes: int, ledger: Ledger) -> None:
        self.on_ready: Callable[[], object] = lambda: None
        """Called from another thread when `take` has more to give because the file was read."""
        self._path, self._max_bytes, self._ledger = path, max_bytes, ledger
        self._lock = threading.Lock()
        self._offered: OrderedDict[int, Entry] = OrderedDict()
        self._untaken: deque[Entry] = deque()
        self._behind_file: deque[Entry] = deque()
        self._to_delete: list[int] = []
        self._latest: dict[str, int] = {}
        self._offered_up_to = self._saved_up_to = self._only_in_file = 0
        self._file_first = False
        self._run_id = os.urandom(6).hex()
        self._number = 0
        self._store: Store | None = None
        self._retry_at = 0.0
        self._closing = threading.Event()
        self._wake_keeper = threading.Event()
        self._wake_sender: threading.Event | None = None
        if path:
            self._guarded(self._open)
        self._keeper = threading.Thread(target=self._keep, name="outbox", daemon=True)
        if path:
            self._keeper.start()

    @property
    def backlog(self) -> int:
        return len(self._offered) + len(self._behind_file) + self._only_in_file

    def put(self, key: str, payload: bytes, supersedes: bool = True) -> None:
        """Never blocks. With `supersedes`, this becomes the latest entry of its key."""
        with self._lock:
            self._number += 1
            entry = Entry(self._number, f"{self._run_id}-{self._number}", key, payload, supersedes)
            if supersedes:
                self._latest[key] = entry.number
            if self._file_first:
                self._behind_file.append(entry)
            else:
                self._offer(entry)
            if len(self._offered) + len(self._behind_file) > MEMORY_LIMIT:
                self._drop_oldest_in_memory()
        if self._wake_sender:
            self._wake_sender.set()

    def take(self) -> Entry | None:
        """The oldest entry that has not been taken since the last `rewind`."""
        with self._lock:
            while self._untaken:
                if (entry := self._untaken.popleft()).number in self._offered:
                    return entry
        return None

    def acknowledge(self, entry: Entry) -> None:
        self._ledger.counts["delivered"] += 1
        self._forget(entry)

    def refuse(self, entry: Entry, reason: str) -> None:
        """Give up on an entry, so that it does not block the rest."""
        self._ledger.note_drop("refused", f"gave up on a message for {entry.key}: {reason}")
        self._forget(entry)

    def rewind(self) -> None:
        """After a lost connection: what was taken and not acknowledged can be taken again."""
        with self._lock:
            self._untaken = deque(self._offered.values())

    def is_latest(self, entry: Entry) -> bool:
        return self._latest.get(entry.key) == entry.number

    def forward(self, send: Callable[[Entry], object]) -> None:
        """Pass each entry to `send`, on a thread. It may block; if it raises, other than `Refused`, it is retried."""
        wake = self._wake_sender = threading.Event()
        self.on_ready = wake.set
        threading.Thread(target=self._forward, args=(send, wake), name="outbox sender", daemon=True).start()

    def close(self) -> None:
        self._closing.set()
        self._wake_keeper.set()
        if self._wake_sender:
            self._wake_sender.set()
        if self._path:
            self._keeper.join(CLOSE_WAIT)
        with self._lock:
            lost = len(self._unsaved())
        if lost:
            self._ledger.note_drop(
                "outbox_dropped", "stopping with messages that are neither delivered nor saved", lost
            )
        if saved := self.backlog - lost:
            self._ledger.log.info("%d messages wait in the outbox for the next start", saved)

    def _forward(self, send: Callable[[Entry], object], wake: threading.Event) -> None:
        backoff = Backoff(0.5, 30)
        while not self._closing.is_set():
            wake.clear()
            if (entry := self.take()) is None:
                wake.wait(1)
                continue
            try:
                send(entry)
            except Refused as refusal:
                self.refuse(entry, str(refusal))
            except Exception as error:
                self._ledger.set_problem("forward", f"cannot deliver, and will keep trying: {describe_error(error)}")
                self._closing.wait(backoff.next())
                self.rewind()
                continue
            else:
                self.acknowledge(entry)
            self._ledger.set_problem("forward", None)
            backoff.reset()

    def _offer(self, entry: Entry) -> None:
        self._offered[entry.number] = entry
        self._untaken.append(entry)
        self._offered_up_to = entry.number

    def _forget(self, entry: Entry) -> None:
        with self._lock:
            if self._offered.pop(entry.number, None) and entry.number <= self._saved_up_to:
                self._to_delete.append(entry.number)
            running_dry = self._file_first and len(self._offered) == (PAGE // 2 if self._only_in_file else 0)
        if running_dry or (self._file_first and not self._offered):
            self._wake_keeper.set()

    def _drop_oldest_in_memory(self) -> None:
        if len(self._offered) <= 2 * PAGE:
            self._behind_file.popleft()
        else:
            number, _ = self._offered.popitem(last=False)
            if number <= self._saved_up_to:
                self._to_delete.append(number)
            if self._untaken and self._untaken[0].number == number:
                self._untaken.popleft()
        self._ledger.note_drop("outbox_dropped", "the outbox is full; dropping its oldest messages")

    def _unsaved(self) -> list[Entry]:
        return [entry for entry in self._offered.values() if entry.number > self._saved_up_to] + list(self._behind_file)

    # The rest runs on the keeper's thread.

    def _keep(self) -> None:
        next_tick, overdue_up_to = 0.0, 0
        while not self._closing.is_set():
            self._wake_keeper.wait(next_tick - time.monotonic())
            self._wake_keeper.clear()
            save_if_up_to = 0
            if time.monotonic() >= next_tick:
                save_if_up_to, overdue_up_to, next_tick = overdue_up_to, self._number, time.monotonic() + TICK
            if time.monotonic() >= self._retry_at:
                self._guarded(lambda: self._save(save_if_up_to))  # noqa: B023
            if self._file_first:
                self._guarded(self._refill)
        self._guarded(lambda: self._save(self._number))
        if self._store:
            self._store.close()

    def _guarded(self, step: Callable[[], None]) -> None:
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
            problem = (
                f"cannot write {self._path}: {describe_error(error)}; until that passes, messages wait in memory only"
            )
            self._ledger.set_problem("outbox", problem)

    def _open(self) -> None:
        assert self._path
        store = Store(self._path, self._max_bytes)
        try:
            if self._number and store.last_number():  # This run has already given out their numbers.
                raise OSError("it holds messages that could not be read at start-up; restart to deliver them")
        except BaseException:
            store.close()
            raise
        self._store = store
        self._take_stock(store)

    def _take_stock(self, store: Store) -> None:
        last, latest, unread = store.last_number(), store.latest_by_key(), store.count_after(self._offered_up_to)
        with self._lock:
            self._latest = latest | self._latest
            self._number, self._saved_up_to = max(self._number, last), max(self._saved_up_to, last)
            self._only_in_file = unread
            self._file_first |= last > 0

    def _replace_damaged_file(self, error: Exception) -> None:
        assert self._path
        if self._store:
            self._store.close()
        self._store, aside, rescued = None, set_aside(self._path), 0
        self._ledger.counts["outbox_damaged"] += 1
        store = self._store = Store(self._path, self._max_bytes)
        entries = (entry for batch in salvage(aside) for entry in batch)
        while batch := list(islice(entries, 10 * PAGE)):
            store.commit(batch, ())
            rescued += len(batch)
        self._ledger.log.error(
            "the outbox is damaged (%s); kept it as %s and rescued %d messages", error, aside, rescued
        )
        self._take_stock(store)

    def _save(self, if_up_to: int) -> None:
        """Write what is unsaved, if the oldest of it has a number up to this one."""
        with self._lock:
            new = self._unsaved() if if_up_to else []
            if new and new[0].number > if_up_to:
                new = []
            done = self._to_delete[:]
            if not new and not (done and (len(done) >= PAGE or not self._offered or self._closing.is_set())):
                return
            self._file_first |= bool(new)
        if self._store is None:
            self._open()
        assert self._store
        dropped, cut = self._store.commit(new, done)
        with self._lock:
            del self._to_delete[: len(done)]
            self._note_saved(new)
            while self._offered and next(iter(self._offered)) <= cut:
                self._offered.popitem(last=False)
            while self._untaken and self._untaken[0].number <= cut:
                self._untaken.popleft()
        if dropped:
            self._only_in_file = self._store.count_after(self._offered_up_to)
            self._ledger.note_drop("outbox_dropped", "the outbox is full; dropping its oldest messages", dropped)
        if new:
            self._retry_at = 0.0
            self._ledger.set_problem("outbox", None)

    def _note_saved(self, new: list[Entry]) -> None:
        for entry in new:
            self._saved_up_to = entry.number
            if entry.number > self._offered_up_to:
                self._only_in_file += 1
            elif entry.number not in self._offered:  # Acknowledged while it was being written.
                self._to_delete.append(entry.number)
        while self._behind_file and self._behind_file[0].number <= self._saved_up_to:
            self._behind_file.popleft()

    def _refill(self) -> None:
        if len(self._offered) > PAGE // 2 and self._only_in_file:
            return
        entries = self._store.read_after(self._offered_up_to, PAGE) if self._store and self._only_in_file else []
        emptied = not entries and (self._store is None or not self._store.last_number())
        with self._lock:
            self._only_in_file = max(0, self._only_in_file - len(entries)) if entries else 0
            if emptied or (not entries and self._retry_at):  # A file that cannot be written must not stop live output.
                entries, self._file_first = list(self._behind_file), False
                self._behind_file.clear()
            for entry in entries:
                self._offer(entry)
        if entries:
            self.on_ready()
