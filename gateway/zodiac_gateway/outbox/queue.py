"""The part of an outbox that is in memory, and how it stands to the file. Any thread may use it."""

import os
import threading
from collections import OrderedDict, deque

from .store import Entry

PAGE = 500
"""How many entries are read from the file at a time."""
MEMORY_LIMIT = 50_000
"""Entries. Reached only while the file cannot be written."""


class Queue:
    """In order of age: what is offered to the sender, what is only in the file, and what waits behind the file."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._offered: OrderedDict[int, Entry] = OrderedDict()
        self._untaken: deque[Entry] = deque()
        self._behind_file: deque[Entry] = deque()
        self._to_delete: list[int] = []
        self._latest: dict[str, int] = {}
        self._run_id = os.urandom(6).hex()
        self._saved_up_to = 0
        self.last_number = self.offered_up_to = self.only_in_file = 0
        self.file_first = False

    def __len__(self) -> int:
        return len(self._offered) + len(self._behind_file) + self.only_in_file

    @property
    def wants_page(self) -> bool:
        return self.file_first and (len(self._offered) <= PAGE // 2 or not self.only_in_file)

    def put(self, key: str, payload: bytes, supersedes: bool) -> bool:
        """Whether an older entry had to make room."""
        with self._lock:
            self.last_number += 1
            entry = Entry(self.last_number, f"{self._run_id}-{self.last_number}", key, payload, supersedes)
            if supersedes:
                self._latest[key] = entry.number
            if self.file_first:
                self._behind_file.append(entry)
            else:
                self._offer(entry)
            if full := len(self._offered) + len(self._behind_file) > MEMORY_LIMIT:
                self._drop_oldest()
            return full

    def take(self) -> Entry | None:
        with self._lock:
            while self._untaken:
                if (entry := self._untaken.popleft()).number in self._offered:
                    return entry
        return None

    def forget(self, entry: Entry) -> bool:
        """Whether it has just become time to turn to the file."""
        with self._lock:
            if self._offered.pop(entry.number, None) and entry.number <= self._saved_up_to:
                self._to_delete.append(entry.number)
            half_gone = self.only_in_file > 0 and len(self._offered) == PAGE // 2
            return self.file_first and (half_gone or not self._offered)

    def rewind(self) -> None:
        with self._lock:
            self._untaken = deque(self._offered.values())

    def is_latest(self, entry: Entry) -> bool:
        return self._latest.get(entry.key) == entry.number

    def count_unsaved(self) -> int:
        with self._lock:
            return len(self._unsaved())

    def note_file(self, last: int, latest: dict[str, int], unread: int) -> None:
        """What a file that was just opened holds."""
        with self._lock:
            self._latest = latest | self._latest
            self.last_number, self._saved_up_to = max(self.last_number, last), max(self._saved_up_to, last)
            self.only_in_file = unread
            self.file_first |= last > 0

    def changes(self, overdue_up_to: int, closing: bool) -> tuple[list[Entry], list[int]]:
        """What to write, once the oldest unsaved entry is overdue, and what to delete, once that is worth a write."""
        with self._lock:
            new = self._unsaved() if overdue_up_to else []
            if new and new[0].number > overdue_up_to:
                new = []
            self.file_first |= bool(new)
            worthwhile = new or closing or len(self._to_delete) >= PAGE or not self._offered
            return new, self._to_delete[:] if worthwhile else []

    def note_committed(self, new: list[Entry], deleted: int, dropped_up_to: int) -> None:
        with self._lock:
            del self._to_delete[:deleted]
            for entry in new:
                self._saved_up_to = entry.number
                if entry.number > self.offered_up_to:
                    self.only_in_file += 1
                elif entry.number not in self._offered:  # Acknowledged while it was being written.
                    self._to_delete.append(entry.number)
            while self._behind_file and self._behind_file[0].number <= self._saved_up_to:
                self._behind_file.popleft()
            while self._offered and next(iter(self._offered)) <= dropped_up_to:
                self._offered.popitem(last=False)
            while self._untaken and self._untaken[0].number <= dropped_up_to:
                self._untaken.popleft()

    def offer_page(self, entries: list[Entry], pass_file: bool) -> bool:
        """With `pass_file`, what waits behind the file is offered instead. Returns whether anything was."""
        with self._lock:
            self.only_in_file = max(0, self.only_in_file - len(entries)) if entries else 0
            if pass_file:
                entries, self.file_first = list(self._behind_file), False
                self._behind_file.clear()
            for entry in entries:
                self._offer(entry)
        return bool(entries)

    def _offer(self, entry: Entry) -> None:
        self._offered[entry.number] = entry
        self._untaken.append(entry)
        self.offered_up_to = entry.number

    def _drop_oldest(self) -> None:
        if len(self._offered) <= 2 * PAGE:
            self._behind_file.popleft()
            return
        number, _ = self._offered.popitem(last=False)
        if number <= self._saved_up_to:
            self._to_delete.append(number)
        if self._untaken and self._untaken[0].number == number:
            self._untaken.popleft()

    def _unsaved(self) -> list[Entry]:
        return [entry for entry in self._offered.values() if entry.number > self._saved_up_to] + list(self._behind_file)
