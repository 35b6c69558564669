"""A line on the terminal that says what a slow command is doing."""

import asyncio
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from ..dialogue.session import Session

REDRAW_SECONDS = 0.25
_ERASE_LINE = "\r\x1b[K"


@contextmanager
def showing_progress(describe: Callable[[], str]) -> Iterator[None]:
    """On a running event loop, and only if stderr is a terminal. Call `erase_progress` before printing anything."""
    if not sys.stderr.isatty():
        yield
        return
    drawing = asyncio.create_task(_keep_drawing(describe))
    try:
        yield
    finally:
        drawing.cancel()
        erase_progress()


def erase_progress() -> None:
    if sys.stderr.isatty():
        click.echo(_ERASE_LINE, err=True, nl=False)


def describe_search(session: Session) -> str:
    if session.status.online:
        return "found, asking for details"
    if session.search and session.search.has_rates:
        return f"trying {session.search.rate} baud"
    return "listening"


async def _keep_drawing(describe: Callable[[], str]) -> None:
    started = time.monotonic()
    while True:
        await asyncio.sleep(REDRAW_SECONDS)
        line = f"{time.monotonic() - started:3.0f} s  {describe()}"
        click.echo(_ERASE_LINE + line[: shutil.get_terminal_size().columns - 1], err=True, nl=False)
