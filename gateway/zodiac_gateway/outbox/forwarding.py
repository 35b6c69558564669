"""Passes an outbox's entries to a plugin's function, and settles each by what came of it."""

import asyncio
import concurrent.futures
import inspect
import threading
from collections import deque
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

from ..net.network import describe_error
from ..system.health_tracker import as_text
from ..system.threads import as_error, is_cancelling
from .entry import Entry

POLL = 0.25
"""Seconds within which an idle sender notices that a lane's rest is over, or that the outbox has closed."""

Send = Callable[[Entry], object]
Spawn = Callable[[Callable[[], Awaitable[None]]], None]
"""Runs an `async` function on the plugin's event loop."""


class Refused(Exception):
    """The other side will never take this entry."""


class EntrySource(Protocol):
    def take(self) -> Entry | None: ...
    def acknowledge(self, entry: Entry) -> None: ...
    def refuse(self, entry: Entry, reason: str) -> None: ...
    def defer(self, entry: Entry, reason: str) -> None: ...


class Forwarder:
    """Runs a number of senders, as tasks or as threads, until `close`.

    An entry is acknowledged only when `send`, and whatever it returned to be waited for, has finished without an error.
    Retries may hang, so they never occupy more than half of the senders, rounded up.
    """

    def __init__(self, source: EntrySource, is_retry: Callable[[Entry], bool], send: Send, senders: int) -> None:
        self.wake: Callable[[], object] = lambda: None
        """Tells the senders, from any thread, that there may be an entry to take."""
        self._source = source
        self._is_retry = is_retry
        self._send = send
        self._senders = senders
        self._is_closed = False
        self._lock = threading.Lock()
        self._waiting_retries: deque[Entry] = deque()
        self._running_retries: set[int] = set()

    def start(self, spawn: Spawn | None) -> None:
        if spawn and inspect.iscoroutinefunction(self._send):
            spawn(self._send_in_tasks)
            return
        has_news = threading.Event()
        self.wake = has_news.set
        for _ in range(self._senders):
            threading.Thread(
                target=self._send_on_thread, args=(has_news, spawn), name="outbox sender", daemon=True
            ).start()

    def close(self) -> None:
        self._is_closed = True

    def _send_on_thread(self, has_news: threading.Event, spawn: Spawn | None) -> None:
        while not self._is_closed:
            entry = self._next()
            if entry:
                with self._settling(entry):
                    self._wait_on_thread(self._send(entry), spawn)
            elif has_news.wait(POLL):
                has_news.clear()

    def _wait_on_thread(self, result: object, spawn: Spawn | None) -> None:
        """A plain function may return work that is still to be done, as `lambda entry: post(url, entry)` does."""
        if inspect.isawaitable(result):
            if not spawn:
                asyncio.run(_finish(result))
                return
            result = _on_plugin_loop(result, spawn)
        if isinstance(result, concurrent.futures.Future):
            while not concurrent.futures.wait([result], POLL).done:
                if self._is_closed:  # The plugin's loop has stopped, and will never finish it.
                    raise OSError("the plugin stopped")
            result.result()

    async def _send_in_tasks(self) -> None:
        loop = asyncio.get_running_loop()
        has_news = asyncio.Event()
        under_way: set[int] = set()

        def wake() -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(has_news.set)

        async def attempt(entry: Entry) -> None:
            with self._settling(entry):
                await _finish(self._send(entry))
            under_way.remove(entry.number)
            has_news.set()

        self.wake = wake
        async with asyncio.TaskGroup() as group:
            while not self._is_closed:
                has_news.clear()
                while len(under_way) < self._senders and (entry := self._next()):
                    under_way.add(entry.number)
                    group.create_task(attempt(entry))
                with suppress(TimeoutError):
                    async with asyncio.timeout(POLL):
                        await has_news.wait()

    def _next(self) -> Entry | None:
        """A first try if there is one, and otherwise a retry."""
        with self._lock:
            while entry := self._source.take():
                if not self._is_retry(entry):
                    return entry
                self._waiting_retries.append(entry)
            if not self._waiting_retries or len(self._running_retries) >= self._senders / 2:
                return None
            retry = self._waiting_retries.popleft()
            self._running_retries.add(retry.number)
            return retry

    @contextmanager
    def _settling(self, entry: Entry) -> Iterator[None]:
        try:
            yield
        except Refused as refusal:
            self._source.refuse(entry, as_text(refusal))
        except BaseException as error:  # Also sys.exit().
            if isinstance(error, asyncio.CancelledError) and is_cancelling():
                raise
            if not self._is_closed:
                self._source.defer(entry, as_text(describe_error(error)))
        else:
            self._source.acknowledge(entry)
        finally:
            with self._lock:
                self._running_retries.discard(entry.number)


async def _finish(result: object) -> None:
    """Waits for a result that can be waited for, and then for that one's result."""
    while True:
        if isinstance(result, concurrent.futures.Future):
            result = asyncio.wrap_future(result)
        if not inspect.isawaitable(result):
            return
        result = await result


def _on_plugin_loop(work: Awaitable[object], spawn: Spawn) -> concurrent.futures.Future[None]:
    outcome: concurrent.futures.Future[None] = concurrent.futures.Future()

    async def run() -> None:
        try:
            await _finish(work)
        except BaseException as error:
            if is_cancelling():
                raise
            outcome.set_exception(as_error(error))
        else:
            outcome.set_result(None)

    spawn(run)
    return outcome
