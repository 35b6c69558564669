"""The life of a long-running command: signals in, exit status out."""

import asyncio
import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import NoReturn

import click

from ..errors import GatewayError
from ..system.health_tracker import HealthTracker
from ..system.threads import run_to_end
from . import error_line, exit_status

LAST_RESORT_SECONDS = 4.7
"""From a stop signal to the exit, whatever is still running. The manual promises 5 s."""
LAST_WORDS_SECONDS = 0.5
"""The longest wait for the last output, which may be going to a pipe that nobody reads."""
WANTED_OPEN_FILES = 65_536
"""Each receiver and client takes a descriptor, and the usual soft limit is only 1,024."""


def on_stop_signal(stop: Callable[[], object]) -> None:
    """SIGINT and SIGTERM call `stop` on the running loop, and end the process if that takes too long."""
    loop = asyncio.get_running_loop()

    def handle(*_: object) -> None:
        timer = threading.Timer(LAST_RESORT_SECONDS, os._exit, [1])
        timer.daemon = True
        timer.start()
        loop.call_soon_threadsafe(stop)

    for number in (signal.SIGINT, signal.SIGTERM):
        with suppress(NotImplementedError):  # Only to have the loop woken, whichever thread takes the signal.
            loop.add_signal_handler(number, lambda: None)
        signal.signal(number, handle)  # This one runs even while a plugin is blocking the loop.


def on_hang_up(reload: Callable[[], object]) -> None:
    if hasattr(signal, "SIGHUP"):
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, reload)


def ignore_hang_up() -> None:
    """Until there is something to reload."""
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)


def run_and_exit(main: Callable[[], Awaitable[None]]) -> NoReturn:
    """Exits without waiting for threads, since a blocked plugin or name lookup may never return."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)  # What plugins print should show at once, also in a pipe.
    _allow_many_connections()
    failure = None
    try:
        run_to_end(_new_loop(), main(), partial(HealthTracker().note_error, "a plugin's task"))
    except GatewayError as error:
        failure = error
    complaint = error_line(failure) if failure else None  # Here, since it may take longer than `LAST_WORDS_SECONDS`.
    flusher = threading.Thread(target=_last_words, args=[complaint], daemon=True)
    flusher.start()
    flusher.join(LAST_WORDS_SECONDS)
    os._exit(exit_status(failure) if failure else 0)


def _last_words(complaint: str | None) -> None:
    for handler in logging.root.handlers:
        handler.flush()
    if complaint:
        click.echo(complaint, err=True)
    sys.stdout.flush()


def _new_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:  # It has no wheel for Windows or 32-bit machines.
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()  # It wakes about 80 microseconds sooner.


def _allow_many_connections() -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        allowed = min(hard, WANTED_OPEN_FILES)
        if allowed > soft:
            resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
