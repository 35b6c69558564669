"""The life of a long-running command: signals in, exit status out."""

import asyncio
import io
import os
import signal
import sys
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import NoReturn

from ..errors import GatewayError
from . import report

LAST_RESORT = 4.7
"""Seconds from a stop signal to the exit, whatever is still running."""


def on_stop_signal(stop: Callable[[], object]) -> None:
    loop = asyncio.get_running_loop()

    def handle(*_: object) -> None:
        timer = threading.Timer(LAST_RESORT, os._exit, [1])
        timer.daemon = True
        timer.start()
        loop.call_soon_threadsafe(stop)

    for number in (signal.SIGINT, signal.SIGTERM):
        with suppress(NotImplementedError):  # Only to have the loop woken, whichever thread takes the signal.
            loop.add_signal_handler(number, lambda: None)
        signal.signal(number, handle)  # This one runs even while a plugin is blocking the loop.


def run_and_exit(main: Callable[[], Awaitable[None]]) -> NoReturn:
    """Exits without waiting for threads, since a blocked plugin or name lookup may never return."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)  # What plugins print should show at once, also in a pipe.
    _allow_many_connections()
    status = 0
    try:
        _new_loop().run_until_complete(main())
    except GatewayError as error:
        status = report(error)
    flusher = threading.Thread(target=sys.stdout.flush, daemon=True)
    flusher.start()
    flusher.join(0.2)
    os._exit(status)


def _new_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:  # Windows.
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()  # It wakes about 80 microseconds sooner.


def _allow_many_connections() -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65_536)), hard))
