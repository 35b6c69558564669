"""Keeps one slow or unruly job from harming others on the same event loop."""

import asyncio
import threading
from collections.abc import Awaitable, Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

Result = TypeVar("Result")


class ThreadPerCall(ThreadPoolExecutor):
    """The executor of every loop. In a pool, a few calls that hang would hold up all the others."""

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        future: Future[Result] = Future()
        threading.Thread(target=run_into, args=(future, partial(fn, *args, **kwargs)), daemon=True).start()
        return future


def as_error(error: BaseException) -> Exception:
    """Passed on as it is, `sys.exit()` would end the gateway, and `StopIteration` would hang a future."""
    if isinstance(error, Exception) and not isinstance(error, StopIteration):
        return error
    return RuntimeError(f"{type(error).__name__}: {error}")


def is_cancelling() -> bool:
    """Tells our own cancellation from a `CancelledError` that a plugin let slip."""
    try:
        task = asyncio.current_task()
    except RuntimeError:  # No loop runs on this thread.
        return False
    return task is not None and task.cancelling() > 0


def run_into(future: Future[Result], job: Callable[[], Result]) -> None:
    """Run the job here and now, unless the future was cancelled, and give the future its outcome."""
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(job())
        except BaseException as error:
            future.set_exception(as_error(error))


def run_to_end(
    loop: asyncio.AbstractEventLoop, job: Awaitable[Result], on_stray: Callable[[BaseException], object]
) -> Result:
    """Like `run_until_complete`, but it outlasts another task that calls `sys.exit()` or stops the loop."""
    task = asyncio.ensure_future(job, loop=loop)
    while not task.done():
        try:
            loop.run_until_complete(task)
        except BaseException as error:
            if not task.done():
                on_stray(error)
    return task.result()


async def cancel_all(tasks: Collection[asyncio.Task[Any]]) -> None:
    """Cancel the tasks, and wait until they have ended."""
    for task in tasks:
        task.cancel()
    if tasks:
        await asyncio.wait(tasks)
