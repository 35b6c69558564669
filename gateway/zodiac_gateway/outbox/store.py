"""The outbox's file."""

import sqlite3
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import GatewayError

FORMAT_VERSION = 1
_SCHEMA = """
CREATE TABLE IF NOT EXISTS outbox (
    number INTEGER PRIMARY KEY, id TEXT NOT NULL, key TEXT NOT NULL, payload BLOB NOT NULL,
    supersedes INTEGER NOT NULL, crc INTEGER NOT NULL
)"""
_ROWS_AFTER = "SELECT * FROM outbox WHERE number > ? ORDER BY number LIMIT ?"
_SALVAGE_STEP = 16
_SALVAGE_GIVE_UP = 10_000
"""Unreadable steps in a row."""


class Entry(NamedTuple):
    """One message in an `Outbox`."""

    number: int
    id: str
    """Unique, and the same each time the entry is sent."""
    key: str
    payload: bytes
    supersedes: bool


def is_damage(error: Exception) -> bool:
    """As opposed to a disk that is full or unwritable, which may pass."""
    return isinstance(error, sqlite3.DatabaseError) and not isinstance(error, sqlite3.OperationalError)


def _crc(entry: Entry) -> int:
    return zlib.crc32(entry.payload, zlib.crc32(f"{entry.id} {entry.key}".encode()))


def _checked(row: Sequence[Any]) -> Entry | None:
    """SQLite checks its own structure, but not the content."""
    with suppress(TypeError, ValueError, AttributeError):
        entry = Entry(row[0], row[1].decode(), row[2].decode(), row[3], bool(row[4]))
        return entry if _crc(entry) == row[5] else None
    return None


class Store:
    """Raises `sqlite3.Error` and `OSError`. The file stays locked until `close`."""

    def __init__(self, path: Path, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._db = sqlite3.connect(path, timeout=0, check_same_thread=False)
        self._db.text_factory = bytes
        try:
            self._prepare(path)
        except BaseException as error:
            self._db.close()
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise GatewayError(f"another gateway is using {path}; give each its own --state-dir") from None
            raise

    def _prepare(self, path: Path) -> None:
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        if (version := self._value("PRAGMA user_version")) > FORMAT_VERSION:
            raise GatewayError(f"{path} has format {version}, from a newer release; upgrade, or move the file away")
        for pragma in (
            "journal_mode = WAL",
            "synchronous = FULL",
            "journal_size_limit = 1000000",
            "wal_autocheckpoint = 250",
        ):
            self._db.execute(f"PRAGMA {pragma}")
        self._db.execute(_SCHEMA)
        if version < FORMAT_VERSION:
            self.write_version()
        try:
            self._db.execute("SELECT number, id, key, payload, supersedes, crc FROM outbox LIMIT 0")
        except sqlite3.OperationalError as error:
            raise sqlite3.DatabaseError(str(error)) from None

    def last_number(self) -> int:
        return self._value("SELECT coalesce(max(number), 0) FROM outbox")

    def count_after(self, number: int) -> int:
        return self._value("SELECT count(*) FROM outbox WHERE number > ?", number)

    def latest_by_key(self) -> dict[str, int]:
        rows = self._db.execute("SELECT CAST(key AS TEXT), max(number) FROM outbox WHERE supersedes GROUP BY key")
        return {(key or b"").decode(errors="replace"): number for key, number in rows}

    def read_after(self, number: int, limit: int) -> list[Entry]:
        rows = self._db.execute(_ROWS_AFTER, (number, limit)).fetchall()
        entries = [entry for entry in map(_checked, rows) if entry]
        if len(entries) < len(rows):
            raise sqlite3.DatabaseError("an entry fails its checksum")
        return entries

    def commit(self, new: Sequence[Entry], done: Sequence[int]) -> tuple[int, int]:
        """One transaction. Returns how many entries the size limit pushed out, and the last one's number."""
        dropped = cut = 0
        with self._db:
            self._db.executemany("DELETE FROM outbox WHERE number = ?", ((number,) for number in done))
            self._db.executemany(
                "INSERT OR REPLACE INTO outbox VALUES (?, ?, ?, ?, ?, ?)", ((*e, _crc(e)) for e in new)
            )
            while new and self._bytes_used() > self._max_bytes and (last := self.last_number()):
                first = self._value("SELECT min(number) FROM outbox")
                cut = first + (last - first) // 50
                dropped += self._db.execute("DELETE FROM outbox WHERE number <= ?", (cut,)).rowcount
        return dropped, cut

    def write_version(self) -> None:
        self._db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._db.close()

    def _bytes_used(self) -> int:
        return (self._value("PRAGMA page_count") - self._value("PRAGMA freelist_count")) * self._value(
            "PRAGMA page_size"
        )

    def _value(self, query: str, *arguments: int) -> int:
        return int(self._db.execute(query, arguments).fetchone()[0])


def set_aside(path: Path) -> Path:
    stem = f"{path.name}.damaged-{time.strftime('%Y%m%dT%H%M%S')}"
    aside = path.with_name(f"{stem}-{len(list(path.parent.glob(f'{stem}*')))}")
    for suffix in ("", "-wal"):
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
    return aside


def salvage(damaged: Path) -> Iterator[Entry]:
    """What can still be read, in order, stepping over the damage."""
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"{damaged.absolute().as_uri()}?mode=ro", uri=True)) as db:
        db.text_factory = bytes
        after = failures = 0
        with suppress(sqlite3.Error):  # Numbers may start far from zero.
            after = db.execute("SELECT min(number) - 1 FROM outbox").fetchone()[0] or 0
        while failures < _SALVAGE_GIVE_UP:
            try:
                rows = db.execute(_ROWS_AFTER, (after, 1 if failures else _SALVAGE_STEP)).fetchall()
            except sqlite3.Error:
                after, failures = after + (failures > 0) * (1 + failures // 100), failures + 1
                continue
            if not rows:
                return
            yield from filter(None, map(_checked, rows))
            after, failures = max(after + 1, rows[-1][0]), 0
