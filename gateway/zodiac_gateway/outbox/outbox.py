"""Store and forward: entries stay until the other side has acknowledged them.

While the other side keeps up, entries live in memory only and the disk is left alone. Once one has waited nearly
`save_seconds`, all are written.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..system.health_tracker import HealthTracker, as_text
from .disk_sync import FULL, SAVE_SECONDS, TICK, DiskSync
from .entry import Entry, RenameKey, count_abandoned
from .forwarding import Forwarder, Spawn
from .queue import Queue
from .store import Store

OPEN_WAIT = 0.2
"""Seconds that a plugin's start waits for the file to be checked, so that a small backlog is known at once."""
CLOSE_WAIT = 1.2
"""Seconds that a stop waits for the last write. A disk that hangs must not keep the gateway from stopping."""
LATE = 5.0
"""Seconds. An entry that has waited longer shows as a problem."""


class Outbox:
    """From `Context.open_outbox`. Either call `forward` once, or drive it with `take` and `acknowledge`.

    Entries with the same key keep their order. A key that is being refused holds up no other.
    """

    on_ready: Callable[[], object]
    """Called from another thread when `take` may have more to give because the file was read."""
    send_interval: float = 0
    """Seconds that its sender rests between entries. Files, and the alarm for late entries, wait that much longer."""

    def __init__(
        self,
        path: Path | None,
        max_bytes: int,
        health_tracker: HealthTracker,
        spawn: Spawn | None = None,
        save_seconds: float = SAVE_SECONDS,
        rename_key: RenameKey = str,
    ) -> None:
        self.on_ready = lambda: None
        self._health = health_tracker
        self._spawn = spawn
        self._queue = Queue(health_tracker.clock, time.time(), rename_key)
        self._forwarder: Forwarder | None = None
        self._is_closed = False
        self._disk: DiskSync | None = None
        self._disk_thread: threading.Thread | None = None
        self._disk_has_work = threading.Event()
        if path:
            self._disk = DiskSync(
                self._queue, path, lambda: Store(path, max_bytes, rename_key), health_tracker, save_seconds
            )
            is_checked = threading.Event()
            self._disk_thread = threading.Thread(target=self._run_disk, args=(self._disk, is_checked), daemon=True)
            self._disk_thread.start()
            is_checked.wait(OPEN_WAIT)

    @property
    def backlog(self) -> int:
        """How many entries wait."""
        return len(self._queue)

    def put(self, key: str, payload: bytes, supersedes: bool = True, ahead: bool = False) -> None:
        """Never blocks. With `supersedes`, this becomes the latest of its key. With `ahead`, it passes the backlog."""
        if type(key) is not str or not key.isascii():
            key = as_text(key)
        if isinstance(payload, str):
            payload = payload.encode()
        elif type(payload) is not bytes:
            payload = bytes(memoryview(payload))  # Plain `bytes` would turn a number into zeros.
        dropped = self._queue.put(key, payload, bool(supersedes), ahead)
        if dropped:
            self._health.note_drop("outbox_dropped", FULL, dropped)
        self._wake_sender()

    def take(self, ahead_only: bool = False) -> Entry | None:
        """The oldest entry that has not been taken since the last `rewind`, after any that were put `ahead`."""
        entry = self._queue.take(ahead_only)
        if self._queue.wants_pages:
            self._disk_has_work.set()
        return entry

    def acknowledge(self, entry: Entry) -> None:
        """The other side has the entry."""
        self._health.counts["delivered"] += 1
        was_refused = entry.key in self._queue.lanes.refused
        self._queue.forget(entry, passed=True)
        if was_refused:
            self._show_refusals()

    def defer(self, entry: Entry, reason: str) -> None:
        """The other side refuses it for now. Its key rests, for up to 30 s, and the reason shows as a problem."""
        self._health.counts["retries"] += 1
        self._queue.defer(entry, reason)
        self._show_refusals()

    def refuse(self, entry: Entry, reason: str) -> None:
        """Give up on an entry that can never pass."""
        self._health.note_drop("refused", f"gave up on a message for {entry.key}: {reason}")
        self._queue.forget(entry, passed=False)

    def skip(self, entry: Entry) -> None:
        """Forget an entry that need not be sent. It is counted as `skipped`, and is no problem."""
        self._health.counts["skipped"] += 1
        self._queue.forget(entry, passed=False)

    def rewind(self) -> None:
        """After a lost connection: what was taken and not acknowledged can be taken again."""
        self._queue.rewind()

    def limit_under_way(self, most: int) -> None:
        """Let `take` give only this many of one key at a time, and only one at first and after a refusal."""
        self._queue.lanes.max_window = most

    def is_latest(self, entry: Entry) -> bool:
        """Whether no later entry with its key supersedes it."""
        return self._queue.is_latest(entry)

    def age(self, entry: Entry) -> float | None:
        """How many seconds it has waited, or None if it comes from before the plugin started."""
        if not entry.id.startswith(self._queue.run):
            return None
        return self._queue.age(entry.number)

    def forward(self, send: Callable[[Entry], object], at_once: int = 1) -> None:
        """Pass each entry to `send`. If it raises, other than `Refused`, the entry is tried again later.

        A plain function runs on a thread of its own, and may block; an `async` one runs beside the plugin's hooks.
        If it returns something that can be awaited, or a future, that is waited for too.
        `at_once` is for how many keys it may be running at the same time.
        """
        self.limit_under_way(1)
        forwarder = Forwarder(self, lambda entry: entry.key in self._queue.lanes.refused, send, at_once)
        self._forwarder = forwarder
        self.on_ready = self._wake_sender
        forwarder.start(self._spawn)

    def close(self) -> None:
        """Save what waits. The host does this when the plugin stops."""
        count_abandoned(self._health, self._shut())

    def _shut(self) -> list[Entry]:
        """Returns what is neither delivered nor saved."""
        if self._is_closed:
            return []
        self._is_closed = True
        self._disk_has_work.set()
        if self._forwarder:
            self._forwarder.close()
        if self._disk_thread:
            self._disk_thread.join(CLOSE_WAIT)
        left = self._queue.unsaved()
        if self._disk:
            left = [entry for entry in left if not self._disk.is_in_damaged_file(entry)]
        saved = self.backlog - len(left)
        if saved:
            self._health.log.info("%d messages wait in the outbox for the next start", saved)
        return left

    def _wake_sender(self) -> None:
        if self._forwarder:
            self._forwarder.wake()

    def _watch(self) -> float:
        """Shows what is wrong, and returns how long the oldest entry has waited."""
        self._show_refusals()
        age = self._queue.oldest_age()
        late = LATE + self.send_interval
        problem = f"messages have waited more than {round(late, 1):g} s" if age > late else None
        self._health.set_problem(f"late {id(self)}", problem)
        return age

    def _show_refusals(self) -> None:
        refusals = self._queue.refusals()
        problem = None
        if refusals:
            key = min(refusals)
            keys = f"{key} and others" if len(refusals) > 1 else key
            problem = f"cannot deliver for {keys}, and will keep trying: {refusals[key]}"
        self._health.set_problem(f"refused {id(self)}", problem)

    def _run_disk(self, disk: DiskSync, is_checked: threading.Event) -> None:
        while not self._is_closed:
            self._disk_has_work.clear()
            is_busy = disk.step()
            if self._queue:
                with suppress(Exception):  # The plugin's loop may have closed.
                    self.on_ready()
            if not is_busy:
                is_checked.set()
                self._disk_has_work.wait(TICK)
        disk.close()
