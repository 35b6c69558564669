"""Readiness and watchdog for a systemd unit of Type=notify. Does nothing elsewhere."""

import asyncio
import os
import socket
from contextlib import suppress


def notify(state: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as connection:
            connection.setblocking(False)
            connection.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)


async def feed_watchdog() -> None:
    """From the event loop, so that a loop that hangs gets the process restarted."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    while microseconds.isdigit():
        notify("WATCHDOG=1")
        await asyncio.sleep(int(microseconds) / 3e6)
