"""Reads a damaged outbox without SQLite. Each row has a CRC, so nothing else in the file need be right.

The layouts are those of SQLite's "Database File Format".
"""

import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from .entry import FIRST_TIMED_NUMBER, Entry, checksum

PAGE_SIZE = 4096
"""Bytes: SQLite's default, which every outbox has."""
PAGES_A_STEP = 500
ENTRIES_A_STEP = 2000
"""Either takes a moment, between which new entries are saved."""
LONGEST_ROW = 1 << 24
"""Bytes. What claims to be longer is not a row's header."""
LOG_HEADER = 32
FRAME_HEADER = 24
"""Bytes at the start of the write-ahead log, and before each page in it."""
LINK = 4
"""Bytes of the number of the page on which a long row goes on."""

# A row is its length, its number, and then a header: its own size, and the type of each column. A text's or a blob's
# type gives its size. The first column is always null, and the types 8 and 9 are the integers 0 and 1.
_SIZED = rb"[\x80-\xff]{0,3}[\x00-\x7f]"
_HEADER = re.compile(
    rb"(?=(?P<size>[\x07-\x10])\x00(?P<id>%s)(?P<key>%s)(?P<payload>%s)" % (_SIZED, _SIZED, _SIZED)
    + rb"(?P<supersedes>[\x08\x09])(?P<crc>[\x01-\x05\x08\x09]))"
)
_NUMBER_BEFORE = re.compile(rb"[\x80-\xff]{0,7}[\x00-\x7f]\Z")
_ONE = b"\x09"
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 8: 0, 9: 0}
"""Bytes, by the column's type."""


class Salvage:
    """One pass over one damaged file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.gaps = 0
        """How many entries the first release's consecutive numbers show to be missing."""
        self._pages: dict[int, tuple[BinaryIO, int]] = {}
        """By a page's number, the file and the offset at which its newest form lies."""

    def batches(self) -> Iterator[list[Entry]]:
        """The entries in order, a little work at a time. The first batches, while the file is searched, are empty."""
        with ExitStack() as files:
            self._find_pages(files)
            places: set[tuple[int, int]] = set()  # Only numbers and pages, since the entries may not fit in memory.
            for count, page in enumerate(self._pages, 1):
                places.update((entry.number, page) for entry in self._rows(page))
                if count % PAGES_A_STEP == 0:
                    yield []
            self.gaps = _gaps({number for number, _ in places if number < FIRST_TIMED_NUMBER})
            rows_of = lru_cache(16)(self._rows)
            batch: dict[str, Entry] = {}  # By ID, since SQLite leaves copies behind when it moves a row.
            for number, page in sorted(places):
                batch.update((entry.id, entry) for entry in rows_of(page) if entry.number == number)
                if len(batch) >= ENTRIES_A_STEP:
                    yield _renumbered(batch)
                    batch = {}
            yield _renumbered(batch)

    def _find_pages(self, files: ExitStack) -> None:
        file = files.enter_context(self.path.open("rb"))
        offsets = range(0, self.path.stat().st_size, PAGE_SIZE)
        self._pages = {number: (file, offset) for number, offset in enumerate(offsets, 1)}
        log = Path(f"{self.path}-wal")
        if log.exists():
            self._apply_log(files.enter_context(log.open("rb")), log.stat().st_size)

    def _apply_log(self, log: BinaryIO, size: int) -> None:
        """What the write-ahead log has committed takes the place of the file's own pages."""
        frame_size = FRAME_HEADER + PAGE_SIZE
        *_, current_salt = _frame_header(log, LOG_HEADER)
        uncommitted = {}
        for offset in range(LOG_HEADER, size - frame_size + 1, frame_size):
            page, commits, salt = _frame_header(log, offset)
            if salt != current_salt:  # It is left over from before the log started afresh.
                continue
            uncommitted[page] = (log, offset + FRAME_HEADER)
            if commits:
                self._pages.update(uncommitted)
                uncommitted.clear()

    def _page(self, number: int) -> bytes:
        file, offset = self._pages[number]
        return _read(file, offset, PAGE_SIZE)

    def _rows(self, number: int) -> list[Entry]:
        page = self._page(number)
        rows = (self._row(page, header) for header in _HEADER.finditer(page))
        return [row for row in rows if row]

    def _row(self, page: bytes, header: re.Match[bytes]) -> Entry | None:
        """None unless what looks like a header begins a row whose checksum holds."""
        start = header.start()
        header_size = header.end("crc") - start
        number = _NUMBER_BEFORE.search(page, max(0, start - 8), start)
        sizes = [(_varint(header[column]) - 12) // 2 for column in ("id", "key", "payload")]
        if not number or header_size != header["size"][0] or min(sizes) < 0 or sum(sizes) >= LONGEST_ROW:
            return None
        id_end = sizes[0]
        key_end = id_end + sizes[1]
        payload_end = key_end + sizes[2]
        length = header_size + payload_end + _INTEGER_SIZES[header["crc"][0]]
        body = self._record(page, start, length)[header_size:]
        entry = Entry(
            number=_varint(number[0]),
            id=body[:id_end].decode(errors="replace"),
            key=body[id_end:key_end].decode(errors="replace"),
            payload=body[key_end:payload_end],
            supersedes=header["supersedes"] == _ONE,
        )
        crc = 1 if header["crc"] == _ONE else int.from_bytes(body[payload_end:])
        return entry if checksum(entry) == crc else None

    def _record(self, page: bytes, start: int, length: int) -> bytes:
        """A long one goes on in a chain of further pages, each of which begins with the number of the next."""
        end = start + _on_first_page(length)
        record = bytearray(page[start:end])
        next_page = int.from_bytes(page[end : end + LINK])
        while len(record) < length and next_page in self._pages:
            more = self._page(next_page)
            next_page = int.from_bytes(more[:LINK])
            record += more[LINK:]
        return bytes(record[:length])


def _on_first_page(length: int) -> int:
    """How many of a record's bytes stay in the table's own page, by SQLite's rule."""
    most = PAGE_SIZE - 35
    least = (PAGE_SIZE - 12) * 32 // 255 - 23
    if length <= most:
        return length
    leaving_whole_pages = least + (length - least) % (PAGE_SIZE - LINK)
    if leaving_whole_pages <= most:
        return leaving_whole_pages
    return least


def _gaps(numbers: set[int]) -> int:
    if not numbers:
        return 0
    span = max(numbers) - min(numbers) + 1
    if span >= 10 * len(numbers):  # More likely a bit of some number is wrong.
        return 0
    return span - len(numbers)


def _renumbered(batch: dict[str, Entry]) -> list[Entry]:
    """The CRC does not cover the number, so a wrong bit can give two entries the same one."""
    entries: dict[int, Entry] = {}
    for entry in batch.values():
        if entry.number in entries:
            entry = entry._replace(number=-checksum(entry))  # No other entry's is negative.
        entries[entry.number] = entry
    return list(entries.values())


def _frame_header(log: BinaryIO, offset: int) -> tuple[int, ...]:
    """The page's number, whether it ends a transaction, and the salt that all frames of one round share."""
    return struct.unpack(">IIQ", _read(log, offset, 16))


def _read(file: BinaryIO, offset: int, size: int) -> bytes:
    with suppress(OSError):  # A bad sector costs its page.
        file.seek(offset)
        return file.read(size).ljust(size, b"\0")
    return bytes(size)


def _varint(data: bytes) -> int:
    value = 0
    for byte in data:
        value = value << 7 | byte & 0x7F
    return value
