"""This machine's serial ports, and who else has them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

IN_USE_REMEDY = (
    "stop the program that has it (gpsd, or another gateway?), or read through gpsd with gpsd://127.0.0.1:2947"
)
TIOCGEXCL = 0x80045440
"""Linux's ioctl that tells whether a terminal is in exclusive mode. Python's termios lacks it."""


def serial_ports() -> list[str]:
    from serial.tools.list_ports import comports

    return sorted(port.device for port in comports())


def holder_of(port: str) -> str | None:
    """The name of another program that has it open, as far as this user may see."""
    device = os.path.realpath(port)
    for process in Path("/proc").glob("[0-9]*"):
        if process.name == str(os.getpid()):
            continue
        with suppress(OSError):  # It has ended, or is another user's.
            open_files = (str(descriptor.readlink()) for descriptor in (process / "fd").iterdir())
            if device in open_files:
                return (process / "comm").read_text().strip()
    return None


@contextmanager
def left_as_found(port: str) -> Iterator[bool]:
    """Puts the port's settings back afterwards. Yields whether another program has claimed it, as gpsd does."""
    try:
        import fcntl
        import termios

        descriptor = os.open(port, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
    except (ImportError, OSError):  # Opening it for real will explain.
        yield False
        return
    settings = None
    try:
        # A program claims a port either with a lock, as pyserial does, or by exclusive mode.
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(descriptor, fcntl.LOCK_UN)
        claimed = fcntl.ioctl(descriptor, TIOCGEXCL, bytes(4)) != bytes(4)
        settings = termios.tcgetattr(descriptor)
    except (OSError, termios.error) as error:
        claimed = isinstance(error, BlockingIOError)
    try:
        yield claimed
    finally:
        with suppress(OSError, termios.error):
            if settings and not claimed:
                termios.tcsetattr(descriptor, termios.TCSANOW, settings)
        os.close(descriptor)
