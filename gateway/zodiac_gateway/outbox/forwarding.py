"""Passes an outbox's entries to a plugin's function, and settles each by what came of it."""

import asyncio
import threading
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from ..net.network import describe_error
from ..system.health_tracker import as_text
from ..system.threads import is_cancelling
from .entry import Entry

POLL = 0.25
"""How soon a lane whose rest is over is noticed."""


class Refused(Exception):
    """The other side will never take this entry."""


class Source(Protocol):
    def take(self) -> Entry | None: ...
    def acknowledge(self, entry: Entry) -> None: ...
    def refuse(self, entry: Entry, reason: str) -> None: ...
    def defer(self, entry: Entry, reason: str) -> None: ...


class Forwarder:
    """Retries may hang, so they get only half of the senders."""

    def __init__(self, source: Source, is_retry: Callable[[Entry], bool], senders: int) -> None:
        self.closed = False
        self._source, self._is_retry, self._senders = source, is_retry, senders
        self._retries: list[Entry] = []
        self._put_off: list[Entry] = []
        self._lock = threading.Lock()

    def on_threads(self, send: Callable[[Entry], object]) -> Callable[[], None]:
        """Returns what wakes them."""
        wake = threading.Event()

        def work() -> None:
            while not self.closed:
                if entry := self._next():
                    with self._settling(entry):
                        send(entry)
                elif wake.wait(POLL):
                    wake.clear()

        for _ in range(self._senders):
            threading.Thread(target=work, name="outbox sender", daemon=True).start()
        return wake.set

    async def in_tasks(self, send: Callable[[Entry], Awaitable[object]], wake: asyncio.Event) -> None:
        async def attempt(entry: Entry) -> None:
            with self._settling(entry):
                await send(entry)
            under_way.remove(entry.number)
            wake.set()

        under_way: set[int] = set()
        async with asyncio.TaskGroup() as group:
            while not self.closed:
                wake.clear()
                while len(under_way) < self._senders and (entry := self._next()):
                    under_way.add(entry.number)
                    group.create_task(attempt(entry))
                with suppress(TimeoutError):
                    async with asyncio.timeout(POLL):
                        await wake.wait()

    def _next(self) -> Entry | None:
        with self._lock:
            while (entry := self._source.take()) and self._is_retry(entry):
                self._put_off.append(entry)
            if entry is None and self._put_off and 2 * len(self._retries) < self._senders:
                self._retries.append(entry := self._put_off.pop(0))
            return entry

    @contextmanager
    def _settling(self, entry: Entry) -> Iterator[None]:
        try:
            yield
        except Refused as refusal:
            self._source.refuse(entry, as_text(refusal))
        except BaseException as error:  # Also sys.exit().
            if isinstance(error, asyncio.CancelledError) and is_cancelling():
                raise
            self._source.defer(entry, as_text(describe_error(error)))
        else:
            self._source.acknowledge(entry)
        finally:
            with self._lock, suppress(ValueError):
                self._retries.remove(entry)
