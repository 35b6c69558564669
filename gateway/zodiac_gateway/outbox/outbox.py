"""Store and forward: entries stay, in order, until the other side has acknowledged them.

While the other side keeps up, entries live in memory only and the disk is left alone. Once one has waited a
whole tick, all are written, and newer ones queue behind the file until it is empty again. So nothing newer is
ever sent while a crash could still bring back something older.
"""

import threading
from collections.abc import Callable
from pathlib import Path

from ..ledger import Ledger
from ..sources.network import Backoff, describe_error
from .keeper import FULL, Keeper
from .queue import Queue
from .store import Entry


class Refused(Exception):
    """The other side will never take this entry."""


class Outbox:
    """From `Context.open_outbox`. Either call `forward` once, or drive it with `take` and `acknowledge`."""

    def __init__(self, path: Path | None, max_bytes: int, ledger: Ledger) -> None:
        self.on_ready: Callable[[], object] = lambda: None
        """Called from another thread when `take` has more to give because the file was read."""
        self._ledger = ledger
        self._queue = Queue()
        self._closing = threading.Event()
        self._wake_sender: threading.Event | None = None
        self._keeper = path and Keeper(self._queue, path, max_bytes, ledger, lambda: self.on_ready())

    @property
    def backlog(self) -> int:
        """How many entries wait."""
        return len(self._queue)

    def put(self, key: str, payload: bytes, supersedes: bool = True) -> None:
        """Never blocks. With `supersedes`, this becomes the latest entry of its key."""
        if self._queue.put(key, payload, supersedes):
            self._ledger.note_drop("outbox_dropped", FULL)
        if self._wake_sender:
            self._wake_sender.set()

    def take(self) -> Entry | None:
        """The oldest entry that has not been taken since the last `rewind`."""
        return self._queue.take()

    def acknowledge(self, entry: Entry) -> None:
        """The other side has the entry."""
        self._ledger.counts["delivered"] += 1
        self._forget(entry)

    def refuse(self, entry: Entry, reason: str) -> None:
        """Give up on an entry, so that it does not block the rest."""
        self._ledger.note_drop("refused", f"gave up on a message for {entry.key}: {reason}")
        self._forget(entry)

    def rewind(self) -> None:
        """After a lost connection: what was taken and not acknowledged can be taken again."""
        self._queue.rewind()

    def is_latest(self, entry: Entry) -> bool:
        """Whether no later entry with its key supersedes it."""
        return self._queue.is_latest(entry)

    def forward(self, send: Callable[[Entry], object]) -> None:
        """Pass each entry to `send`, on a thread. It may block; if it raises, other than `Refused`, it is retried."""
        wake = self._wake_sender = threading.Event()
        self.on_ready = wake.set
        threading.Thread(target=self._forward, args=(send, wake), name="outbox sender", daemon=True).start()

    def close(self) -> None:
        """Save what waits. The host calls this."""
        self._closing.set()
        if self._wake_sender:
            self._wake_sender.set()
        if self._keeper:
            self._keeper.close()
        if lost := self._queue.count_unsaved():
            self._ledger.note_drop(
                "outbox_dropped", "stopping with messages that are neither delivered nor saved", lost
            )
        if saved := self.backlog - lost:
            self._ledger.log.info("%d messages wait in the outbox for the next start", saved)

    def _forward(self, send: Callable[[Entry], object], wake: threading.Event) -> None:
        backoff = Backoff(0.5, 30)
        while not self._closing.is_set():
            wake.clear()
            if (entry := self.take()) is None:
                wake.wait(1)
                continue
            try:
                send(entry)
            except Refused as refusal:
                self.refuse(entry, str(refusal))
            except BaseException as error:  # Also sys.exit().
                self._ledger.set_problem("forward", f"cannot deliver, and will keep trying: {describe_error(error)}")
                self._closing.wait(backoff.next())
                self.rewind()
                continue
            else:
                self.acknowledge(entry)
            self._ledger.set_problem("forward", None)
            backoff.reset()

    def _forget(self, entry: Entry) -> None:
        if self._queue.forget(entry) and self._keeper:
            self._keeper.wake.set()
