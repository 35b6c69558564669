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
"""Seconds that a thread waits for another's answer, so that a blocked loop gives an error and not a second hang."""

Result = TypeVar("Result")


class OnLoop:
    """Runs jobs on the event loop on which it was made. Plugins that run there share it with the gateway."""

    def __init__(self) -> None:
        self.loop = asyncio.get_running_loop()
        self.thread = threading.get_ident()
        self.has_tasks = False
        """Whether the plugin has ever had a task or a server here."""

    def soon(self, job: Callable[[], object]) -> None:
        """From any thread. On this one, the job runs at once."""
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
        """Say that no more jobs will come. The gateway's own loop goes on."""


class OnThread(OnLoop):
    """Runs jobs in order, and its loop between them. It cannot keep the process alive.

    A plain hook runs while the loop is stopped, so that it may call `asyncio.run`. Once the plugin has tasks or
    servers, it runs inside the loop, just as it would on the gateway's.
    """

    def __init__(self, name: str, health_tracker: HealthTracker) -> None:
        self.loop = asyncio.new_event_loop()
        self.loop.set_default_executor(ThreadPerCall())
        self.has_tasks = False
        self._awaiting_job = False
        """While true, the loop runs until `submit` has it stopped."""
        self._note_task_error = partial(health_tracker.note_error, "a task")
        self._jobs: SimpleQueue[Callable[[], object] | None] = SimpleQueue()
        thread = threading.Thread(target=self._work, name=f"plugin {name}", daemon=True)
        thread.start()
        self.thread = thread.ident or 0

    def submit(self, job: Callable[[], object] | None) -> None:
        """From any thread, which does not wait. None ends the thread."""
        self._jobs.put(job)
        if self._awaiting_job:
            with suppress(RuntimeError):  # It has just taken its last job, and closed the loop.
                self.loop.call_soon_threadsafe(self._stop_loop_for_job)

    async def call(self, job: Callable[[], Any]) -> Any:
        future: Future[Any] = Future()
        self.submit(partial(run_into, future, partial(self.run, job)))
        return await asyncio.wrap_future(future)

    def run(self, function: Callable[..., Any], *arguments: object) -> Any:
        """On the thread: call the function, and await what it returns if that can be awaited."""
        if self.has_tasks:
            return run_to_end(self.loop, _awaited(function, *arguments), self._note_task_error)
        result = function(*arguments)
        if result is None or not inspect.isawaitable(result):
            return result
        return run_to_end(self.loop, result, self._note_task_error)

    def finish(self) -> None:
        self.submit(None)

    def _work(self) -> None:
        asyncio.set_event_loop(self.loop)
        while job := self._next_job():
            job()
        self.loop.close()

    def _next_job(self) -> Callable[[], object] | None:
        self._awaiting_job = True
        while self._jobs.empty():
            try:
                self.loop.run_forever()
            except BaseException as error:  # A task has called sys.exit().
                self._note_task_error(error)
        self._awaiting_job = False
        return self._jobs.get()

    def _stop_loop_for_job(self) -> None:
        if self._awaiting_job:  # Otherwise the job was taken meanwhile, and may itself be running the loop.
            self.loop.stop()


async def _awaited(function: Callable[..., Any], *arguments: object) -> Any:
    result = function(*arguments)
    if inspect.isawaitable(result):
        return await result
    return result
