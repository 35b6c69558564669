"""A thread for one plugin's code."""

import asyncio
import inspect
import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

Result = TypeVar("Result")


class Worker:
    """Runs jobs in order. Unlike an executor's threads, it cannot keep the process alive."""

    def __init__(self, name: str) -> None:
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._own_loop: asyncio.AbstractEventLoop | None = None
        threading.Thread(target=self._run, name=f"plugin {name}", daemon=True).start()

    def submit(self, job: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        self._jobs.put((job, future))
        return future

    def finish(self) -> None:
        self._jobs.put(None)

    def settle(self, result: Any) -> Any:
        """On the thread: run what an `async def` hook returned."""
        if not inspect.isawaitable(result):
            return result
        self._own_loop = self._own_loop or asyncio.new_event_loop()
        return self._own_loop.run_until_complete(result)

    def _run(self) -> None:
        while item := self._jobs.get():
            job, future = item
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except Exception as error:
                    future.set_exception(error)
                except BaseException as error:  # Passed on as it is, sys.exit() would end the gateway.
                    future.set_exception(RuntimeError(f"{type(error).__name__}: {error}"))
        if self._own_loop:
            self._own_loop.close()
