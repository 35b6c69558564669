"""The part of an outbox that is in memory, and how it stands to the file. No I/O; any thread may use it."""

import os
import threading
from base64 import urlsafe_b64encode
from collections import OrderedDict
from collections.abc import Callable, Iterable
from math import inf
from typing import NamedTuple

from .entry import FIRST_TIMED_NUMBER, TICKS, Entry
from .lanes import Lane, Lanes

PAGE = 500
"""How many entries of a lane stay in memory once they are saved. Many lanes get fewer each."""
UNKNOWN_PAUSE = 10
"""Seconds that count as having passed since the last run, if the clock cannot tell."""
MEMORY_LIMIT = 50_000
MEMORY_BYTES = 50_000_000
"""Both are reached only while the file cannot be written."""


class Stock(NamedTuple):
    """What the file holds of one key."""

    key: str
    rows: int
    first: int
    latest: int


class Queue:
    def __init__(self, clock: Callable[[], float], unix_time: float) -> None:
        self.run = urlsafe_b64encode(os.urandom(6)).decode().replace("-", "a").replace("_", "b") + "-"
        self.lanes = Lanes()
        self.held = False
        """While the file is examined or salvaged: older entries may yet turn up."""
        self.wants_pages = False
        self.in_file = 0
        self._clock, self._opened_at = clock, clock()
        self._offset = int((unix_time - self._opened_at) * TICKS)
        self._lock = threading.Lock()
        self._entries: OrderedDict[int, Entry] = OrderedDict()
        self._unsaved: OrderedDict[int, Entry] = OrderedDict()
        self._done: set[int] = set()
        """Gone from the queue, and still in the file."""
        self._partly_read: dict[str, Lane] = {}
        self._last = self._count = self._bytes = 0

    def __len__(self) -> int:
        with self._lock:
            return max(self.in_file - len(self._done) + len(self._unsaved), len(self._entries), self.held)

    def put(self, key: str, payload: bytes, supersedes: bool, ahead: bool) -> int:
        """Returns how many older entries had to make room."""
        with self._lock:
            number = self._last = max(self._last + 1, int(self._clock() * TICKS) + self._offset)
            self._count += 1
            entry = self._unsaved[number] = Entry(number, f"{self.run}{self._count}", key, payload, supersedes)
            lane = self._admit(entry, ahead)
            if supersedes:
                lane.latest, lane.has_own_latest = number, True
            dropped = 0
            while len(self._entries) > MEMORY_LIMIT or self._bytes > MEMORY_BYTES:
                stuck = max((self.lanes[key].ready for key in self.lanes.refused), key=len, default=None)
                dropped += self._forget(stuck[0] if stuck else next(iter(self._entries)))
            return dropped

    def restore(self, entries: Iterable[Entry]) -> None:
        """Entries from a damaged file, or from a forerunner."""
        with self._lock:
            for entry in entries:
                self._adopt_latest(self.lanes[entry.key], entry.number * entry.supersedes)
                if entry.number not in self._entries and entry.number not in self._done:
                    self._unsaved[entry.number] = entry
                    self._admit(entry)

    def take(self, ahead_only: bool) -> Entry | None:
        with self._lock:
            if not (turn := self.lanes.take(self._clock(), ahead_only or self.held)):
                return None
            lane, number = turn
            self.wants_pages |= lane.read_up_to < inf and lane.at_hand <= self._page // 2
            return None if number is None else self._entries[number]

    def forget(self, entry: Entry, passed: bool) -> None:
        with self._lock:
            if passed:
                self.lanes.note_success(self.lanes[entry.key], self._clock())
            self._forget(entry.number)

    def defer(self, entry: Entry, reason: str) -> None:
        with self._lock:
            self.lanes.defer(self.lanes[entry.key], entry.number, reason, self._clock())

    def rewind(self) -> None:
        with self._lock:
            self.lanes.rewind()

    def is_latest(self, entry: Entry) -> bool:
        return (lane := self.lanes.get(entry.key)) is not None and lane.latest == entry.number

    def age(self, number: float) -> float:
        now = self._clock()
        if number < FIRST_TIMED_NUMBER <= now * TICKS + self._offset:
            return now - self._opened_at
        return max(0.0, now - (number - self._offset) / TICKS)

    def oldest_age(self) -> float:
        with self._lock:
            oldest = min((min(lane.taken | {lane.head}) for lane in self.lanes.values()), default=inf)
        return self.age(oldest) if oldest < inf else 0.0

    def refusals(self) -> dict[str, str]:
        with self._lock:
            return dict(self.lanes.refused)

    def unsaved(self) -> list[Entry]:
        with self._lock:
            return list(self._unsaved.values())

    # The rest is for the keeper.

    def count_from(self, number: int) -> None:
        """Before the first `put`: a clock that has been set back must not put new entries before the file's."""
        if (lead := number - int(self._clock() * TICKS) - self._offset) >= 0 and number < 1 << 60:
            self._offset += lead + UNKNOWN_PAUSE * TICKS

    def note_stock(self, stock: list[Stock]) -> None:
        """What a file that was just opened holds."""
        with self._lock:
            self.in_file = sum(each.rows for each in stock)
            for each in stock:
                lane = self._partly_read[each.key] = self.lanes[each.key]
                lane.read_up_to = each.first - 1
                self._adopt_latest(lane, each.latest)
                self.lanes.review(lane)

    def note_unreadable(self) -> None:
        """A file that cannot be read must not stop live output."""
        with self._lock:
            for lane in self._partly_read.values():
                lane.read_up_to = inf
                self.lanes.review(lane)
            self._partly_read.clear()

    def note_file_gone(self) -> set[int]:
        """Returns those of its entries that are in memory or delivered, and so need no rescue."""
        self.note_unreadable()
        with self._lock:
            known = self._done | self._entries.keys() - self._unsaved.keys()
            self._unsaved, self._done, self.in_file = self._entries.copy(), set(), 0
            return known

    def changes(self, after: float) -> tuple[list[Entry], list[int]]:
        """What to write, once the oldest unsaved entry has waited `after` seconds, and what to delete."""
        with self._lock:
            overdue = self._unsaved and self.age(next(iter(self._unsaved))) >= after
            return list(self._unsaved.values()) if overdue else [], list(self._done)

    def note_committed(self, new: list[Entry], done: list[int], pushed_out: list[int], in_file: int) -> int:
        """Returns how many of those that were pushed out had not been delivered meanwhile."""
        with self._lock:
            self._done.difference_update(done)
            self._done.update(entry.number for entry in new if not self._unsaved.pop(entry.number, None))
            lost = [number for number in pushed_out if number not in self._done]
            for number in lost:
                self._forget(number)
            self._done.difference_update(pushed_out)
            self.in_file = in_file
            for key in {entry.key for entry in new}:
                self._leave_to_file(self.lanes[key])
            return len(lost)

    def pages_wanted(self) -> list[tuple[str, int, int]]:
        """Each as a key, the number after which to read, and how many."""
        with self._lock:
            self.wants_pages, page = False, self._page
            lanes = self._partly_read.values()
            return [(lane.key, int(lane.read_up_to), page) for lane in lanes if lane.at_hand <= page // 2]

    def note_page(self, key: str, entries: list[Entry], is_last: bool) -> None:
        with self._lock:
            lane = self._partly_read.pop(key) if is_last else self.lanes[key]
            lane.read_up_to = inf if is_last else entries[-1].number
            for entry in entries:
                if entry.number not in self._entries and entry.number not in self._done:
                    self._admit(entry)
            self.lanes.review(lane)

    @property
    def _page(self) -> int:
        return max(8, min(PAGE, 4 * PAGE // (len(self.lanes) or 1)))

    def _admit(self, entry: Entry, ahead: bool = False) -> Lane:
        self._entries[entry.number] = entry
        self._bytes += len(entry.payload)
        self.lanes.add(lane := self.lanes[entry.key], entry.number, ahead)
        return lane

    def _forget(self, number: int) -> bool:
        if entry := self._entries.pop(number, None):
            self._bytes -= len(entry.payload)
            self.lanes.remove(self.lanes[entry.key], number)
            if not self._unsaved.pop(number, None):
                self._done.add(number)
        return entry is not None

    def _leave_to_file(self, lane: Lane) -> None:
        keep, staying = min(self._page, lane.at_hand), []
        for number in lane.ready[keep:]:
            if number in self._unsaved or number == lane.newest_ahead or number in lane.ahead:
                staying.append(number)
            else:
                self._bytes -= len(self._entries.pop(number).payload)
                lane.read_up_to, self._partly_read[lane.key] = min(lane.read_up_to, number - 1), lane
        lane.ready[keep:] = staying
        self.lanes.review(lane)

    def _adopt_latest(self, lane: Lane, number: int) -> None:
        """What this run has put is newer than anything that it finds, even if the clock says otherwise."""
        if number > lane.latest and not lane.has_own_latest:
            lane.latest = number
