"""Store and forward: entries stay until the other side has acknowledged them.

While the other side keeps up, entries live in memory only and the disk is left alone. Once one has waited a whole tick,
all are written.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..system.health_tracker import HealthTracker, as_text
from .disk_sync import FULL, TICK, DiskSync
from .entry import Entry, count_abandoned
from .forwarding import Forwarder, Spawn
from .queue import Queue
from .store import Store

OPEN_WAIT = 0.2
CLOSE_WAIT = 1.2
LATE = 5.0


class Outbox:
    """From `Context.open_outbox`. Either call `forward` once, or drive it with `take` and `acknowledge`.

    Entries with the same key keep their order. A key that is being refused holds up no other.
    """

    on_ready: Callable[[], object]
    """Called from another thread when `take` may have more to give because the file was read."""

    def __init__(
        self, path: Path | None, max_bytes: int, health_tracker: HealthTracker, spawn: Spawn | None = None
    ) -> None:
        self.on_ready = lambda: None
        self._health, self._spawn = health_tracker, spawn
        self._queue = Queue(health_tracker.clock, time.time())
        self._forwarder: Forwarder | None = None
        self._wake_keeper, self._closing = threading.Event(), False
        self._keeper = path and DiskSync(
            self._queue, path, lambda: Store(path, max_bytes), health_tracker, health_tracker.clock
        )
        self._thread: threading.Thread | None = None
        if self._keeper:
            self._thread = threading.Thread(target=self._keep, args=[opened := threading.Event()], daemon=True)
            self._thread.start()
            opened.wait(OPEN_WAIT)

    @property
    def backlog(self) -> int:
        """How many entries wait."""
        return len(self._queue)

    def put(self, key: str, payload: bytes, supersedes: bool = True, ahead: bool = False) -> None:
        """Never blocks. With `supersedes`, this becomes the latest of its key. With `ahead`, it passes the backlog."""
        if type(payload) is not bytes or type(key) is not str or not key.isascii():
            key, payload = as_text(key), payload.encode() if isinstance(payload, str) else bytes(memoryview(payload))
        if dropped := self._queue.put(key, payload, bool(supersedes), ahead):
            self._health.note_drop("outbox_dropped", FULL, dropped)
        self._wake_sender()

    def take(self, ahead_only: bool = False) -> Entry | None:
        """The oldest entry that has not been taken since the last `rewind`, after any that were put `ahead`."""
        entry = self._queue.take(ahead_only)
        if self._queue.wants_pages:
            self._wake_keeper.set()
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
        return self._queue.age(entry.number) if entry.id.startswith(self._queue.run) else None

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
        if self._closing:
            return []
        self._closing = True
        self._wake_keeper.set()
        if self._forwarder:
            self._forwarder.close()
        if self._thread:
            self._thread.join(CLOSE_WAIT)
        safe = self._keeper.still_in_damaged_file if self._keeper else set()
        left = [entry for entry in self._queue.unsaved() if entry.number not in safe]
        if saved := self.backlog - len(left):
            self._health.log.info("%d messages wait in the outbox for the next start", saved)
        return left

    def _wake_sender(self) -> None:
        if self._forwarder:
            self._forwarder.wake()

    def _watch(self) -> float:
        """Shows what is wrong, and returns how long the oldest entry has waited."""
        self._show_refusals()
        late = (age := self._queue.oldest_age()) > LATE
        self._health.set_problem(f"late {id(self)}", f"messages have waited more than {LATE:g} s" if late else None)
        return age

    def _show_refusals(self) -> None:
        problem = None
        if refusals := self._queue.refusals():
            key, others = min(refusals), " and others" * (len(refusals) > 1)
            problem = f"cannot deliver for {key}{others}, and will keep trying: {refusals[key]}"
        self._health.set_problem(f"refused {id(self)}", problem)

    def _keep(self, opened: threading.Event) -> None:
        assert self._keeper
        while not self._closing:
            self._wake_keeper.clear()
            busy = self._keeper.step()
            if self._queue:
                with suppress(Exception):  # The plugin's loop may have closed.
                    self.on_ready()
            if not busy:
                opened.set()
                self._wake_keeper.wait(TICK)
        self._keeper.close()
