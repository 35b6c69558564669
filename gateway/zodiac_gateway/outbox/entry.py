"""One message, and the number that gives it its place."""

import zlib
from collections.abc import Callable
from typing import NamedTuple

from ..system.health_tracker import HealthTracker

TICKS_A_SECOND = 1_000_000
"""An entry's number is the time at which it was put, in microseconds. That keeps runs in order, and gives its age."""
FIRST_TIMED_NUMBER = 1 << 40
"""Lower numbers only count: they come from the first release, or from a clock that was never set."""

RenameKey = Callable[[str], str]
"""Gives the present name of a key that an earlier run stored."""


class Entry(NamedTuple):
    """One message in an `Outbox`."""

    number: int
    """Its place in the queue."""
    id: str
    """Unique, and the same each time the entry is sent."""
    key: str
    payload: bytes
    supersedes: bool


def checksum(entry: Entry) -> int:
    return zlib.crc32(entry.payload, zlib.crc32(f"{entry.id} {entry.key}".encode()))


def count_abandoned(health_tracker: HealthTracker, entries: list[Entry]) -> None:
    if entries:
        health_tracker.note_drop(
            "outbox_dropped", "stopping with messages that are neither delivered nor saved", len(entries)
        )
