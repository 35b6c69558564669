"""Finds out what a file holds, and whether it is sound, a slice at a time, so that new entries are saved meanwhile.

SQLite's own integrity check cannot be paused. But the table and its index each list every row, so damage that hides a
row from one of them shows as a difference. Damage within a row shows in its CRC, when it is read to be sent.
"""

import sqlite3

from .queue import Stock

ROWS_A_SLICE = 5000
"""About 2 MB, which an SD card reads in a tenth of a second."""
LOWEST_NUMBER = -(1 << 63)

_SLICE = "SELECT number, key, supersedes FROM outbox NOT INDEXED WHERE number > ? ORDER BY number LIMIT ?"
_IN_INDEX = "EXISTS (SELECT 1 FROM outbox AS o INDEXED BY lanes WHERE o.key = s.key AND o.number = s.number)"
_BY_KEY = """
SELECT key, count(*), min(number), max(number * (supersedes != 0)), max(number), sum({in_index})
FROM ({slice}) AS s GROUP BY key"""


class Survey:
    """One pass through the table. It holds only while no row at or below `reached` is added or deleted."""

    def __init__(self, database: sqlite3.Connection, has_index: bool) -> None:
        self.reached = LOWEST_NUMBER
        self.stock: list[Stock] = []
        """By the keys as they are stored. It is filled when the pass ends."""
        self._database = database
        self._query = _BY_KEY.format(slice=_SLICE, in_index=_IN_INDEX if has_index else "1")
        self._by_key: dict[str, Stock] = {}

    def step(self) -> bool:
        """Returns whether the pass has ended. Raises `sqlite3.DatabaseError` for damage."""
        rows_in_slice = 0
        for stored_key, rows, first, latest, last, in_index in self._database.execute(
            self._query, (self.reached, ROWS_A_SLICE)
        ).fetchall():
            if in_index != rows:
                raise sqlite3.DatabaseError("a row is missing from its index")
            found = Stock(bytes(stored_key or b"").decode(), rows, first, latest or 0)
            self._by_key[found.key] = found.joined_with(self._by_key.get(found.key))
            self.reached = max(self.reached, last)
            rows_in_slice += rows
        if rows_in_slice == ROWS_A_SLICE:
            return False
        self.stock = list(self._by_key.values())
        (in_index,) = self._database.execute("SELECT count(*) FROM outbox").fetchone()  # SQLite counts the index.
        if in_index != sum(each.rows for each in self.stock):
            raise sqlite3.DatabaseError("a row is missing from its table")
        return True
