"""The outbox's file."""

import os
import sqlite3
from collections.abc import Sequence
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import Any

from ..errors import GatewayError
from .entry import Entry, RenameKey, checksum
from .queue import Page, Stock
from .survey import Survey

FORMAT_VERSION = 1
"""A later format must differ from this in more than one bit, or it would pass for damage."""
_SCHEMA = """
CREATE TABLE IF NOT EXISTS outbox (
    number INTEGER PRIMARY KEY, id TEXT NOT NULL, key TEXT NOT NULL, payload BLOB NOT NULL,
    supersedes INTEGER NOT NULL, crc INTEGER NOT NULL
)"""
_COLUMNS = "number, id, key, payload, supersedes, crc"
_PRAGMAS = (
    "journal_mode = WAL",
    "synchronous = FULL",  # A commit outlasts a power cut.
    "wal_autocheckpoint = 250",  # Pages, or 1 MB, after which the log is copied into the file and starts afresh.
    # Bytes to which the log shrinks after a large transaction. It is above the log's usual size, because a write that
    # makes a file grow costs a second flush, for the file system's journal.
    "journal_size_limit = 2000000",
    "secure_delete = ON",  # Or a salvage would bring back what was delivered.
)
ROWS_A_STATEMENT = 150
"""With six columns, that stays below the 999 values that an old SQLite allows."""
LOCK_WAIT = 0.2
"""Seconds. Another gateway may be having a brief look at whether anybody looks after this file."""
DROPPED_AT_ONCE = 50
"""A full file drops one in so many of its rows, so that it need not do so at every commit."""
_DISK_TROUBLE = {"FULL", "IOERR", "CANTOPEN", "READONLY", "PERM", "NOMEM", "BUSY"}


def is_damage(error: Exception) -> bool:
    """As opposed to a disk that is full or unwritable, which may pass."""
    if isinstance(error, OSError):
        return False
    name = getattr(error, "sqlite_errorname", "SQLITE_ERROR")
    if name.endswith("_READ"):  # A bad sector, or a file that was cut short.
        return True
    return name.split("_")[1] not in _DISK_TROUBLE


def _checked(row: Sequence[Any], present_key: str) -> Entry:
    """SQLite checks its own structure, but not the content."""
    with suppress(TypeError, ValueError, AttributeError):
        number, entry_id, key, payload, supersedes, crc = row
        entry = Entry(int(number), entry_id.decode(), key.decode(), payload, bool(supersedes))
        if checksum(entry) == crc:
            return entry if entry.key == present_key else entry._replace(key=present_key)
    raise sqlite3.DatabaseError("an entry fails its checksum")


class Store:
    """One open file, which is locked until `close`.

    Its methods raise `sqlite3.Error`, `OSError` and, for a damaged text, `ValueError`.
    """

    def __init__(self, path: Path, max_bytes: int, rename_key: RenameKey = str) -> None:
        noted = noted_count(path)
        self.rows = noted or 0
        self.is_counted = noted is not None
        """If not, `rows` tells only of this run until `take_stock` has ended."""
        self._rename_key = rename_key
        self._stored_keys: dict[str, list[str]] = {}
        """The other names under which the file holds entries of a key."""
        self._survey: Survey | None = None
        self._is_surveyed = False
        self._path = path
        self._max_bytes = max_bytes
        self._db = self._connect()
        self._db.text_factory = bytes
        try:
            self._prepare()
        except BaseException as error:
            self.close()
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise GatewayError(f"another gateway is using {path}; give each its own --state-dir") from None
            raise

    def last_number(self) -> int:
        return self._value("SELECT coalesce(max(number), 0) FROM outbox")

    def take_stock(self) -> list[Stock] | None:
        """Reads a slice of the file. Call it until it returns what the file holds."""
        if self._survey is None:
            self._survey = Survey(self._db, has_index=self._ensure_index())
        if not self._survey.step():
            return None
        by_key: dict[str, Stock] = {}
        for stored in self._survey.stock:
            key = self._rename_key(stored.key)
            by_key[key] = stored._replace(key=key).joined_with(by_key.get(key))
            if key != stored.key:
                self._stored_keys.setdefault(key, []).append(stored.key)
        self.rows = sum(each.rows for each in by_key.values())
        self.is_counted = True
        self._is_surveyed = True
        self._survey = None
        return list(by_key.values())

    def read(self, page: Page) -> list[Entry]:
        query = f"SELECT {_COLUMNS} FROM outbox WHERE key = ? AND number > ? ORDER BY number LIMIT ?"
        entries = []
        for name in self._names_of(page.key):
            rows = self._db.execute(query, (name, page.after, page.limit)).fetchall()
            entries += [_checked(row, page.key) for row in rows]
        return sorted(entries)[: page.limit]

    def commit(self, new: Sequence[Entry], done: Sequence[int], stuck: Sequence[str]) -> list[int]:
        """One transaction. Returns what the size limit pushed out: the oldest of a stuck key, or else of all."""
        if self._survey and min((*done, *(entry.number for entry in new)), default=inf) <= self._survey.reached:
            self._survey = None  # What it has counted no longer holds, so it starts again.
        pushed_out: list[int] = []
        with self._db:
            rows = self.rows - self._delete(done)
            values = [(*entry, checksum(entry)) for entry in new]
            rows += self._execute_for("INSERT OR IGNORE INTO outbox VALUES {}", "(?, ?, ?, ?, ?, ?)", values)
            while self._is_surveyed and new and rows and self._bytes_used() > self._max_bytes:
                victims = self._victims(stuck, 1 + rows // DROPPED_AT_ONCE)
                deleted = self._delete(victims)
                if not deleted:
                    raise sqlite3.DatabaseError("its index names rows that it does not have")
                pushed_out += victims
                rows -= deleted
        self.rows = rows
        if self.is_counted:
            self._write_count()
        return pushed_out

    def write_version(self) -> None:
        self._db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._db.close()

    def _connect(self) -> sqlite3.Connection:
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        return sqlite3.connect(self._path, timeout=LOCK_WAIT, check_same_thread=False, cached_statements=16)

    def _prepare(self) -> None:
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        version = self._value("PRAGMA user_version") & 0xFFFFFFFF
        if version and (version ^ FORMAT_VERSION).bit_count() == 1:
            raise sqlite3.DatabaseError("a bit of its version is wrong")
        if version > FORMAT_VERSION:
            raise GatewayError(f"{self._path} has format {version}, from a newer release; upgrade, or move it away")
        for pragma in _PRAGMAS:
            self._db.execute(f"PRAGMA {pragma}")
        if not version:
            self._db.execute(_SCHEMA)
        self._check_writable(version)
        if self._db.execute("SELECT name FROM pragma_table_info('outbox') WHERE pk").fetchall() != [(b"number",)]:
            raise sqlite3.DatabaseError("its table is wrong")
        self._db.execute(f"SELECT {_COLUMNS} FROM outbox LIMIT 0")

    def _check_writable(self, version: int) -> None:
        """A wrong bit in the header makes SQLite treat the file as read-only."""
        try:
            self._db.execute("DELETE FROM outbox WHERE 0")
            self._db.commit()
            if not version:
                self.write_version()
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname == "SQLITE_READONLY" and os.access(self._path, os.W_OK):
                raise sqlite3.DatabaseError("its header is wrong") from None
            raise

    def _ensure_index(self) -> bool:
        """Returns whether the file has its index. A new file lacks it, and so does one of the first release."""
        if self._db.execute("SELECT 1 FROM sqlite_master WHERE name = 'lanes'").fetchone():
            return True
        # Without an index to compare the table with, only SQLite's own check can vouch for it.
        (verdict,) = self._db.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != b"ok":
            raise sqlite3.DatabaseError(verdict.decode(errors="replace").splitlines()[-1])
        try:
            self._db.execute("CREATE INDEX lanes ON outbox (key, number)")
        except sqlite3.Error as error:
            if is_damage(error):
                raise
            return False  # On a full disk, reading is only slower without it.
        return True

    def _names_of(self, key: str) -> list[str]:
        return [*self._stored_keys.get(key, ()), key]

    def _victims(self, stuck: Sequence[str], count: int) -> list[int]:
        query = "SELECT number FROM outbox WHERE key = ? ORDER BY number LIMIT ?"
        rows: list[tuple[int]] = []
        for key in stuck:
            share = 1 + count // len(stuck)
            rows += sorted(row for name in self._names_of(key) for row in self._db.execute(query, (name, share)))[
                :share
            ]
        if not rows:
            rows += self._db.execute("SELECT number FROM outbox ORDER BY number LIMIT ?", (count,))
        return [number for (number,) in rows]

    def _delete(self, numbers: Sequence[int]) -> int:
        return self._execute_for("DELETE FROM outbox WHERE number IN ({})", "?", [(each,) for each in numbers])

    def _execute_for(self, statement: str, marks: str, rows: Sequence[tuple[object, ...]]) -> int:
        """`executemany` gives up the interpreter lock for each row, and a busy gateway is slow to hand it back."""
        changed = 0
        for start in range(0, len(rows), ROWS_A_STATEMENT):
            some = rows[start : start + ROWS_A_STATEMENT]
            values = [value for row in some for value in row]
            changed += self._db.execute(statement.format(",".join([marks] * len(some))), values).rowcount
        return changed

    def _write_count(self) -> None:
        """Beside the file, so that a salvage can tell how much is lost."""
        path = count_file(self._path)
        mode = "r+b" if path.exists() else "wb"  # Writing over the old figure needs no room on the disk.
        with suppress(OSError), path.open(mode) as file:
            file.write(b"%12d\n" % self.rows)

    def _bytes_used(self) -> int:
        pages = self._value("PRAGMA page_count") - self._value("PRAGMA freelist_count")
        return pages * self._value("PRAGMA page_size")

    def _value(self, query: str) -> int:
        return int(self._db.execute(query).fetchone()[0])


def count_file(path: Path) -> Path:
    """It holds only the number of rows, so that a rescue can tell how many were lost."""
    return path.with_suffix(".count")


def noted_count(path: Path) -> int | None:
    """How many entries the outbox at `path` should hold, if that is known."""
    try:
        return int(count_file(path).read_text())
    except (OSError, ValueError):
        return None
