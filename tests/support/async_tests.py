"""Runs a test on an event loop in the test's own process."""

import asyncio
import functools
import time

from .world import PATIENCE


def on_loop(test):
    """Makes an ordinary test of a coroutine. An exception in one of the loop's callbacks fails it."""

    async def watched(**fixtures):
        failures = []
        asyncio.get_running_loop().set_exception_handler(lambda _, context: failures.append(context))
        await test(**fixtures)
        assert not failures

    @functools.wraps(test)
    def run(**fixtures):
        asyncio.run(watched(**fixtures))

    return run


async def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out waiting"
        await asyncio.sleep(0.002)
    return result


async def turns(count=20):
    """Lets the loop run what is ready now, to show that something does not happen."""
    for _ in range(count):
        await asyncio.sleep(0)
