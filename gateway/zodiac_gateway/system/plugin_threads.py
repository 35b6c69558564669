"""Where a plugin's code runs: on the gateway's event loop, or on a thread with a loop of its own."""

import asyncio
import inspect
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from .health_tracker import HealthTracker
from .threads import ThreadPerCall, as_error, is_cancelling, run_into, run_to_end

ANSWER_WAIT = 10.0

Result = TypeVar("Result")


class OnLoop:
    """The loop on which it is made."""

    def __init__(self) -> None:
        self.loop = asyncio.get_running_loop()
        self.thread = threading.get_ident()
        self.has_tasks = False

    def soon(self, job: Callable[[], object]) -> None:
        """From any thread. On the home's own, the job runs at once."""
        if threading.get_ident() == self.thread:
            job()
        else:
            self.loop.call_soon_threadsafe(job)

    def result_of(self, job: Callable[[], Result]) -> Result:
        """From any thread, which waits."""
        if threading.get_ident() == self.thread:
            return job()
        future: Future[Result] = Future()
        self.loop.call_soon_threadsafe(run_into, future, job)
        return future.result(ANSWER_WAIT)

    async def call(self, job: Callable[[], Any]) -> Any:
        """From the gateway's loop. What the job returns is awaited if it can be. Raises only `Exception`."""
        try:
            return await _awaited(job)
        except BaseException as error:
            if isinstance(error, GeneratorExit) or is_cancelling():
                raise
            raise as_error(error) from error.__cause__

    def finish(self) -> None:
        pass


class OnThread(OnLoop):
    """Runs jobs in order, and its loop between them. It cannot keep the process alive.

    A plain hook runs while the loop is at rest, so that it may call `asyncio.run`. Once the plugin has tasks or
    servers, it runs inside the loop, just as it would on the gateway's.
    """

    def __init__(self, name: str, health_tracker: HealthTracker) -> None:
        self.loop = asyncio.new_event_loop()
        self.loop.set_default_executor(ThreadPerCall())
        self.has_tasks = self._resting = False
        self._note_stray = partial(health_tracker.note_error, "a task")
        self._jobs: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        (thread := threading.Thread(target=self._work, name=f"plugin {name}", daemon=True)).start()
        self.thread = thread.ident or 0

    def submit(self, job: Callable[[], object] | None) -> None:
        self._jobs.put(job)
        if self._resting:
            with suppress(RuntimeError):  # It has just taken its last job, and closed the loop.
                self.loop.call_soon_threadsafe(self._end_rest)

    async def call(self, job: Callable[[], Any]) -> Any:
        future: Future[Any] = Future()
        self.submit(partial(run_into, future, partial(self.run, job)))
        return await asyncio.wrap_future(future)

    def run(self, function: Callable[..., Any], *arguments: object) -> Any:
        """On the thread."""
        result = _awaited(function, *arguments) if self.has_tasks else function(*arguments)
        if result is None or not inspect.isawaitable(result):
            return result
        return run_to_end(self.loop, result, self._note_stray)

    def finish(self) -> None:
        self.submit(None)

    def _work(self) -> None:
        asyncio.set_event_loop(self.loop)
        while job := self._next_job():
            job()
        self.loop.close()

    def _next_job(self) -> Callable[[], object] | None:
        self._resting = True
        while self._jobs.empty():
            try:
                self.loop.run_forever()
            except BaseException as error:
                self._note_stray(error)
        self._resting = False
        return self._jobs.get()

    def _end_rest(self) -> None:
        if self._resting:
            self.loop.stop()


async def _awaited(function: Callable[..., Any], *arguments: object) -> Any:
    result = function(*arguments)
    return await result if inspect.isawaitable(result) else result
