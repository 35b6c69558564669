"""Readiness and watchdog for a systemd unit of Type=notify. Does nothing elsewhere."""

import asyncio
import os
import socket
from contextlib import suppress

FEEDS_PER_TIMEOUT = 3
"""How often the watchdog is fed within its timeout, so that one late turn does not get the process killed."""


def is_service() -> bool:
    """Whether systemd has started this very process."""
    return os.environ.get("SYSTEMD_EXEC_PID") == str(os.getpid())


def notify(state: str) -> None:
    """Tell systemd of a state such as "READY=1"."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):  # In Linux's abstract namespace.
        address = "\0" + address[1:]
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as connection:
        connection.setblocking(False)
        connection.sendto(state.encode(), address)


async def feed_watchdog() -> None:
    """From the event loop, so that a loop that hangs gets the process restarted."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    if not microseconds.isdigit():
        return
    timeout = int(microseconds) / 1e6
    while True:
        notify("WATCHDOG=1")
        await asyncio.sleep(timeout / FEEDS_PER_TIMEOUT)
