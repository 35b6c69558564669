"""Reads a damaged outbox without SQLite. Each row has a CRC, so nothing else in the file need be right."""

import re
import struct
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from .entry import FIRST_TIMED_NUMBER, Entry, checksum
from .store import count_file

PAGE_SIZE = 4096
PAGES_AT_A_TIME = 500
_PENDING, _DONE = ".salvaging-", ".damaged-"

# A row is its length, its number, and then a header with the type and size of each column. The first is always null.
_VARINT = rb"([\x80-\xff]{0,3}[\x00-\x7f])"
_HEADER = re.compile(rb"(?=([\x07-\x10])\x00%s%s%s([\x08\x09])([\x01-\x05\x08\x09]))" % (_VARINT, _VARINT, _VARINT))
_NUMBER_BEFORE = re.compile(rb"[\x80-\xff]{0,7}[\x00-\x7f]\Z")
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 8: 0, 9: 0}


def set_aside(path: Path) -> int | None:
    """Moves the file to where `pending` finds it, and returns how many entries it should hold, if that is known."""
    stamp = time.strftime("%Y%m%dT%H%M%S")
    aside = f"{path}{_PENDING}{stamp}-{len(list(path.parent.glob(f'*{stamp}*')))}"
    for suffix in ("-wal", ""):
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(aside + suffix)
    try:
        return int(count_file(path).read_text())
    except (OSError, ValueError):
        return None
    finally:
        count_file(path).unlink(missing_ok=True)


def pending(path: Path) -> Path | None:
    """A file whose salvage has not finished, perhaps because the gateway was stopped."""
    return min((each for each in path.parent.glob(f"{path.name}{_PENDING}*") if each.name[-4:] != "-wal"), default=None)


def final_name(aside: Path) -> Path:
    return aside.with_name(aside.name.replace(_PENDING, _DONE))


def mark_done(aside: Path) -> None:
    for suffix in ("", "-wal"):
        with suppress(FileNotFoundError):
            Path(f"{aside}{suffix}").rename(f"{final_name(aside)}{suffix}")


class Salvage:
    def __init__(self, aside: Path) -> None:
        self.aside = aside
        self.gaps = 0
        """How many entries the first release's consecutive numbers show to be missing."""
        self._pages: dict[int, tuple[BinaryIO, int]] = {}

    def batches(self) -> Iterator[list[Entry]]:
        """The entries in order, a little work at a time. The first batches, while the file is searched, are empty."""
        with ExitStack() as files:
            self._find_pages(files)
            places = []
            for count, page in enumerate(self._pages, 1):
                places += [(entry.number, page) for entry in self._rows(page)]
                yield from [[]] * (count % PAGES_AT_A_TIME == 0)
            places = sorted(set(places))
            counted = {number for number, _ in places if number < FIRST_TIMED_NUMBER}
            span = max(counted) - min(counted) + 1 if counted else 0
            self.gaps = span - len(counted) if span < 10 * len(counted) else 0
            rows, batch = lru_cache(16)(self._rows), dict[str, Entry]()
            for number, page in places:
                batch |= {entry.id: entry for entry in rows(page) if entry.number == number}
                if len(batch) >= 4 * PAGES_AT_A_TIME:
                    yield _renumbered(batch)
                    batch = {}
            yield _renumbered(batch)

    def _find_pages(self, files: ExitStack) -> None:
        """What the write-ahead log has committed takes the place of the file's own pages."""
        file, size = files.enter_context(self.aside.open("rb")), self.aside.stat().st_size
        self._pages = {1 + offset // PAGE_SIZE: (file, offset) for offset in range(0, size, PAGE_SIZE)}
        if (path := Path(f"{self.aside}-wal")).exists():
            log, uncommitted, first_salt = files.enter_context(path.open("rb")), {}, None
            for offset in range(32, path.stat().st_size - PAGE_SIZE - 23, 24 + PAGE_SIZE):
                page, commits, salt = struct.unpack(">IIQ", _read(log, offset, 16))
                if salt == (first_salt := first_salt or salt):
                    uncommitted[page] = log, offset + 24
                    if commits:
                        self._pages.update(uncommitted)
                        uncommitted.clear()

    def _page(self, number: int) -> bytes:
        return _read(*self._pages[number], PAGE_SIZE) if number in self._pages else bytes(PAGE_SIZE)

    def _rows(self, number: int) -> list[Entry]:
        page, rows = self._page(number), []
        for match in _HEADER.finditer(page):
            header = match.end(6) - match.start()
            before = _NUMBER_BEFORE.search(page, max(0, match.start() - 8), match.start())
            sizes = [(_varint(match[group]) - 12) // 2 for group in (2, 3, 4)]
            if before and header == match[1][0] and min(sizes) >= 0 and sum(sizes) < 1 << 24:
                length = header + sum(sizes) + _INTEGER_SIZES[match[6][0]]
                body = self._record(page, match.start(), length)[header:]
                key, payload, crc = sizes[0], sizes[0] + sizes[1], sum(sizes)
                texts = (text.decode(errors="replace") for text in (body[:key], body[key:payload]))
                entry = Entry(_varint(before[0]), next(texts), next(texts), body[payload:crc], match[5] == b"\x09")
                rows += [entry] * (checksum(entry) == int.from_bytes(body[crc:] or [match[6][0] & 1]))
        return rows

    def _record(self, page: bytes, start: int, length: int) -> bytes:
        """A long one goes on in a chain of further pages, by SQLite's own rule."""
        most, least, step = PAGE_SIZE - 35, (PAGE_SIZE - 12) * 32 // 255 - 23, PAGE_SIZE - 4
        if length <= most:
            return page[start : start + length]
        local = size if (size := least + (length - least) % step) <= most else least
        parts, link = [page[start : start + local]], page[start + local : start + local + 4]
        while len(parts) <= (length - local - 1) // step + 1 and int.from_bytes(link) in self._pages:
            more = self._page(int.from_bytes(link))
            link = more[:4]
            parts.append(more[4:])
        return b"".join(parts)[:length]


def _renumbered(batch: dict[str, Entry]) -> list[Entry]:
    """The CRC does not cover the number, so a wrong bit can give two entries the same one."""
    entries: dict[int, Entry] = {}
    for entry in batch.values():
        number = -checksum(entry) if entry.number in entries else entry.number
        entries[number] = entry._replace(number=number)
    return list(entries.values())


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
