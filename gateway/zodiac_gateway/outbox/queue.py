"""The part of an outbox that is in memory, and how it stands to the file. No I/O; any thread may use it."""

import os
import threading
from base64 import urlsafe_b64encode
from collections import OrderedDict
from collections.abc import Callable, Iterable
from math import inf
from typing import NamedTuple

from .entry import FIRST_TIMED_NUMBER, TICKS_A_SECOND, Entry, RenameKey
from .lanes import Lane, Lanes

PAGE = 500
"""How many entries of a lane stay in memory once they are saved, and are read at a time. Many lanes get fewer each."""
SMALLEST_PAGE = 8
"""Entries. Below this, a fleet's backlog would cost a query for nearly every entry."""
UNKNOWN_PAUSE = 10
"""Seconds that count as having passed since the last run, if the clock cannot tell."""
HIGHEST_NUMBER = 1 << 60
"""Only damage gives a higher one, and counting on from there would overflow SQLite's integers."""
MEMORY_LIMIT = 50_000
"""Entries. This and the next are reached only while the file cannot be written."""
MEMORY_BYTES = 50_000_000


class Stock(NamedTuple):
    """What the file holds of one key."""

    key: str
    rows: int
    first: int
    latest: int

    def joined_with(self, other: "Stock | None") -> "Stock":
        if other is None:
            return self
        return Stock(self.key, self.rows + other.rows, min(self.first, other.first), max(self.latest, other.latest))


class Page(NamedTuple):
    """Entries to read from the file."""

    key: str
    after: int
    limit: int


class Queue:
    """Every entry that waits is in memory, in the file, or in both.

    One that is not yet in the file is always in memory. Numbers only rise, whatever the clock does between runs.
    """

    def __init__(self, clock: Callable[[], float], unix_time: float, rename_key: RenameKey = str) -> None:
        self.run = urlsafe_b64encode(os.urandom(6)).decode().replace("-", "a").replace("_", "b") + "-"
        """The start of each ID that this queue gives."""
        self.lanes = Lanes()
        self.is_held = False
        """While the file is examined or salvaged, older entries may yet turn up, so only those put `ahead` go."""
        self.wants_pages = False
        self._clock = clock
        self._rename_key = rename_key
        self._opened_at = clock()
        self._number_at_zero = int((unix_time - self._opened_at) * TICKS_A_SECOND)
        """The number of an entry that was put when the clock read zero."""
        self._last_number = 0
        self._puts = 0
        self._lock = threading.Lock()
        self._in_memory: OrderedDict[int, Entry] = OrderedDict()
        self._bytes_in_memory = 0
        self._unsaved: OrderedDict[int, Entry] = OrderedDict()
        self._rows_in_file = 0
        self._done: set[int] = set()
        """Gone from the queue, and still in the file."""
        self._partly_read: dict[str, Lane] = {}

    def __len__(self) -> int:
        with self._lock:
            counted = self._rows_in_file - len(self._done) + len(self._unsaved)
            waiting = max(counted, len(self._in_memory))
        if self.is_held:  # Nobody may take it for empty yet.
            return max(waiting, 1)
        return waiting

    def put(self, key: str, payload: bytes, supersedes: bool, ahead: bool) -> int:
        """Returns how many older entries had to make room."""
        with self._lock:
            number = max(self._last_number + 1, self._number_now())
            self._last_number = number
            self._puts += 1
            entry = Entry(number, f"{self.run}{self._puts}", key, payload, supersedes)
            self._unsaved[number] = entry
            lane = self._admit(entry, ahead)
            if supersedes:
                lane.latest = number
                lane.has_own_latest = True
            dropped = 0
            while len(self._in_memory) > MEMORY_LIMIT or self._bytes_in_memory > MEMORY_BYTES:
                self._forget(self._first_to_drop())
                dropped += 1
            return dropped

    def restore(self, entries: Iterable[Entry]) -> None:
        """Entries from a damaged file, or from a forerunner."""
        with self._lock:
            for stored in entries:
                entry = stored._replace(key=self._rename_key(stored.key))
                if entry.supersedes:
                    self._adopt_latest(self.lanes[entry.key], entry.number)
                if not self._is_known(entry):
                    self._unsaved[entry.number] = entry
                    self._admit(entry)

    def take(self, ahead_only: bool) -> Entry | None:
        with self._lock:
            turn = self.lanes.take(self._clock(), ahead_only or self.is_held)
            if turn is None:
                return None
            lane, number = turn
            if lane.read_up_to < inf and self._runs_low(lane):
                self.wants_pages = True
            if number is None:
                return None
            return self._in_memory[number]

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
        lane = self.lanes.get(entry.key)
        return lane is not None and lane.latest == entry.number

    def age(self, number: float) -> float:
        """In seconds."""
        now = self._number_now()
        if number < FIRST_TIMED_NUMBER <= now:  # Its number tells no time, so it is only known to be older than us.
            return self._clock() - self._opened_at
        return max(0.0, (now - number) / TICKS_A_SECOND)

    def oldest_age(self) -> float:
        with self._lock:
            oldest = min((min(lane.taken | {lane.head}) for lane in self.lanes.values()), default=inf)
        return self.age(oldest)

    def refusals(self) -> dict[str, str]:
        with self._lock:
            return dict(self.lanes.refused)

    def unsaved(self) -> list[Entry]:
        with self._lock:
            return list(self._unsaved.values())

    # The rest is for `DiskSync`.

    def count_from(self, number: int) -> None:
        """Before the first `put`: a clock that has been set back must not put new entries before the file's."""
        lead = number - self._number_now()
        if lead >= 0 and number < HIGHEST_NUMBER:
            self._number_at_zero += lead + UNKNOWN_PAUSE * TICKS_A_SECOND

    def note_stock(self, stock: list[Stock]) -> None:
        """What a file that was just opened holds."""
        with self._lock:
            self._rows_in_file = sum(each.rows for each in stock)
            for each in stock:
                lane = self.lanes[each.key]
                self._leave_unread(lane, each.first)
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
            in_both = self._in_memory.keys() - self._unsaved.keys()
            known = in_both | self._done
            self._unsaved = self._in_memory.copy()
            self._done = set()
            self._rows_in_file = 0
            return known

    def changes(self, after: float) -> tuple[list[Entry], list[int]]:
        """What to write, once the oldest has waited `after` seconds or memory fills, and what to delete."""
        with self._lock:
            is_overdue = bool(self._unsaved) and self.age(next(iter(self._unsaved))) >= after
            is_crowded = len(self._unsaved) > MEMORY_LIMIT / 4 or self._bytes_in_memory > MEMORY_BYTES / 2
            new = list(self._unsaved.values()) if is_overdue or is_crowded else []
            return new, list(self._done)

    def note_committed(self, new: list[Entry], done: list[int], pushed_out: list[int], rows_in_file: int) -> int:
        """Returns how many of those that were pushed out had not been delivered meanwhile."""
        with self._lock:
            self._done.difference_update(done)
            for entry in new:
                if self._unsaved.pop(entry.number, None) is None:  # It was settled while it was being written.
                    self._done.add(entry.number)
            lost = [number for number in pushed_out if number not in self._done]
            for number in lost:
                self._forget(number)
            self._done.difference_update(pushed_out)
            self._rows_in_file = rows_in_file
            for key in {entry.key for entry in new}:
                self._leave_to_file(self.lanes[key])
            return len(lost)

    def pages_wanted(self) -> list[Page]:
        with self._lock:
            self.wants_pages = False
            low = filter(self._runs_low, self._partly_read.values())
            return [Page(lane.key, after=int(lane.read_up_to), limit=self._page_size) for lane in low]

    def note_page(self, page: Page, entries: list[Entry]) -> None:
        with self._lock:
            lane = self.lanes[page.key]
            if len(entries) < page.limit:
                lane.read_up_to = inf
                del self._partly_read[page.key]
            else:
                lane.read_up_to = entries[-1].number
            for entry in entries:
                if not self._is_known(entry):
                    self._admit(entry)
            self.lanes.review(lane)

    @property
    def _page_size(self) -> int:
        """All lanes together keep about four full pages in memory."""
        share = 4 * PAGE // max(1, len(self.lanes))
        return max(SMALLEST_PAGE, min(PAGE, share))

    def _runs_low(self, lane: Lane) -> bool:
        return lane.at_hand <= self._page_size // 2

    def _number_now(self) -> int:
        return self._number_at_zero + int(self._clock() * TICKS_A_SECOND)

    def _is_known(self, entry: Entry) -> bool:
        return entry.number in self._in_memory or entry.number in self._done

    def _admit(self, entry: Entry, ahead: bool = False) -> Lane:
        self._in_memory[entry.number] = entry
        self._bytes_in_memory += len(entry.payload)
        lane = self.lanes[entry.key]
        self.lanes.add(lane, entry.number, ahead)
        return lane

    def _first_to_drop(self) -> int:
        """The oldest of the longest lane that is being refused, or else the oldest of all."""
        stuck = max((self.lanes[key].ready for key in self.lanes.refused), key=len, default=None)
        if stuck:
            return stuck[0]
        return next(iter(self._in_memory))

    def _forget(self, number: int) -> None:
        entry = self._in_memory.pop(number, None)
        if entry is None:
            return
        self._bytes_in_memory -= len(entry.payload)
        self.lanes.remove(self.lanes[entry.key], number)
        if self._unsaved.pop(number, None) is None:
            self._done.add(number)

    def _leave_to_file(self, lane: Lane) -> None:
        """Frees the memory of a lane's saved entries, but for its next page and those that may pass the backlog."""
        next_page = min(self._page_size, lane.at_hand)
        staying = []
        for number in lane.ready[next_page:]:
            if number in self._unsaved or number == lane.newest_ahead or number in lane.ahead:
                staying.append(number)
            else:
                self._bytes_in_memory -= len(self._in_memory.pop(number).payload)
                self._leave_unread(lane, number)
        lane.ready[next_page:] = staying
        self.lanes.review(lane)

    def _leave_unread(self, lane: Lane, number: int) -> None:
        lane.read_up_to = min(lane.read_up_to, number - 1)
        self._partly_read[lane.key] = lane

    def _adopt_latest(self, lane: Lane, number: int) -> None:
        """What this run has put is newer than anything that it finds, even if the clock says otherwise."""
        if not lane.has_own_latest:
            lane.latest = max(lane.latest, number)
