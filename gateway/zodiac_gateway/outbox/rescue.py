"""Brings the entries of a damaged file back into the queue, and reports how many were lost.

They queue like new ones, so they are delivered even if there is no room to save them. The damaged file keeps a name
that marks it as unfinished until each of them is saved or delivered, so that a restart goes on with it.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path

from ..system.health_tracker import HealthTracker
from .entry import Entry
from .queue import MEMORY_LIMIT, Queue
from .salvage import Salvage
from .store import count_file, noted_count

UNFINISHED = ".salvaging-"
FINISHED = ".damaged-"
MOST_UNSAVED = MEMORY_LIMIT // 2
"""Rescued entries in memory. The other half is for new ones."""


class RescueState(Enum):
    LOOKING = auto()  # A damaged file may lie beside the outbox.
    READING = auto()  # Its entries are going into the queue.
    SAVING = auto()  # All are read, and some are not yet saved or delivered.
    IDLE = auto()  # There is none.


@dataclass
class _Damage:
    """What is known of one damaged file."""

    cause: str = "found earlier"
    rows: int | None = None
    """How many entries it should hold."""
    known: set[int] = field(default_factory=set)
    """Those that were in memory or delivered, and need no rescue."""
    rescued: int = 0


class Rescue:
    """Works through the damaged files beside one outbox, oldest first, a little at each `step`."""

    def __init__(self, path: Path, queue: Queue, health: HealthTracker) -> None:
        self.unsaved: set[int] = set()
        """The rescued entries that are on disk only in the damaged file."""
        self._state = RescueState.LOOKING
        self._path = path
        self._queue = queue
        self._health = health
        self._damage = _Damage()
        self._salvage: Salvage | None = None
        self._batches: Iterator[list[Entry]] = iter(())

    @property
    def is_under_way(self) -> bool:
        return self._state in (RescueState.READING, RescueState.SAVING)

    def set_aside(self, error: Exception, rows: int | None) -> None:
        """Takes the outbox's file, which must be closed. `rows` is how many entries it held, if that was counted."""
        stamp = time.strftime("%Y%m%dT%H%M%S")
        namesakes = len(list(self._path.parent.glob(f"*{stamp}*")))
        aside = Path(f"{self._path}{UNFINISHED}{stamp}-{namesakes}")
        _rename(self._path, aside, suffixes=("-wal", ""))  # A log that stayed behind would spoil the new file.
        if rows is None:
            rows = noted_count(self._path)
        count_file(self._path).unlink(missing_ok=True)
        cause = "its schema is unreadable" if isinstance(error, UnicodeError) else str(error)
        self._damage = _Damage(cause, rows, known=self._queue.note_file_gone())
        self._state = RescueState.LOOKING

    def step(self) -> bool:
        """Returns whether there is more to do at once."""
        if self._state is RescueState.LOOKING:
            self._look()
        salvage = self._salvage
        if salvage is None:
            return False
        self.unsaved &= {entry.number for entry in self._queue.unsaved()}
        if self._state is RescueState.READING and len(self.unsaved) < MOST_UNSAVED:
            self._read_batch(salvage)
            return True
        if self._state is RescueState.SAVING and not self.unsaved:
            _rename(salvage.path, _finished_name(salvage.path), suffixes=("", "-wal"))
            self._state = RescueState.LOOKING
            return True
        return False

    def _look(self) -> None:
        files = unfinished_files(self._path)
        if files:
            self._salvage = Salvage(files[0])
            self._batches = self._salvage.batches()
            self._state = RescueState.READING
        else:
            self._salvage = None
            self._state = RescueState.IDLE

    def _read_batch(self, salvage: Salvage) -> None:
        batch = next(self._batches, None)
        if batch is None:
            self._report(salvage)
            self._damage = _Damage(known=self._damage.known)
            self._state = RescueState.SAVING
            return
        entries = [entry for entry in batch if entry.number not in self._damage.known]
        self._damage.rescued += len(entries)
        self.unsaved.update(entry.number for entry in entries)
        self._queue.restore(entries)

    def _report(self, salvage: Salvage) -> None:
        damage = self._damage
        if damage.rows is not None:
            lost = max(0, damage.rows - len(damage.known) - damage.rescued)
            loss = f"lost {lost}"
        elif salvage.gaps:
            lost = salvage.gaps
            loss = f"lost at least {lost}"
        else:
            lost = 0
            loss = "may have lost some"
        self._health.counts["outbox_dropped"] += lost
        outcome = f"rescued {damage.rescued} messages, {loss}, and kept it as {_finished_name(salvage.path)}"
        self._health.note_drop("outbox_damaged", f"the outbox is damaged ({damage.cause}); {outcome}")


def unfinished_files(path: Path) -> list[Path]:
    """The damaged files of the outbox at `path` whose rescue has not finished, oldest first."""
    files = path.parent.glob(f"{path.name}{UNFINISHED}*")
    return sorted(file for file in files if not file.name.endswith("-wal"))


def _finished_name(aside: Path) -> Path:
    return aside.with_name(aside.name.replace(UNFINISHED, FINISHED))


def _rename(old: Path, new: Path, suffixes: tuple[str, ...]) -> None:
    """A database and its write-ahead log, in the order of `suffixes`."""
    for suffix in suffixes:
        with suppress(FileNotFoundError):
            Path(f"{old}{suffix}").rename(f"{new}{suffix}")
