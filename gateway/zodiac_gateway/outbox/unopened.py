"""Whether an outbox that no plugin has open still holds something."""

import sqlite3
from contextlib import closing
from pathlib import Path

from .rescue import unfinished_files


def holds_entries(path: Path) -> bool:
    """False also if another gateway has it open, and so looks after it. It blocks for a moment."""
    if unfinished_files(path):
        return True
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True, timeout=0)) as database:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            return database.execute("SELECT 1 FROM outbox LIMIT 1").fetchone() is not None
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            return False
        return path.exists() and path.stat().st_size > 0  # A salvage may find something in it.
