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
TTY_CLASS = Path("/sys/class/tty")
PTY_MASTERS = ("/dev/ptmx", "/dev/pts/ptmx")
DRIVERS_WITH_FREE_VMIN = ("pl2303", "ch341-uart", "cp210x", "cdc_acm")
"""USB drivers that pass over a change of VMIN alone. ftdi_sio, mos7840 and cypress_m8 reprogram the adapter for it."""
NO_UART = "0"
"""The type of a ttyS port that Linux has only reserved."""


def serial_ports() -> list[str]:
    from serial.tools.list_ports import comports

    return sorted(port.device for port in comports() if _attribute(port.device, "type") != NO_UART)


def is_pty(port: str) -> bool:
    return os.path.realpath(port).startswith("/dev/pts/")


def may_vary_vmin(port: str) -> bool:
    """Whether its driver is known to leave the hardware alone for that."""
    is_on_board = _attribute(port, "uartclk") is not None
    driver = (_in_sysfs(port) / "device/driver").resolve().name
    return is_pty(port) or is_on_board or driver in DRIVERS_WITH_FREE_VMIN


def has_console(port: str) -> bool:
    """The kernel's own, or a login prompt, for which getty gives the port to the group tty."""
    if _in_sysfs(port).name in (_attribute("/dev/console", "active") or "").split():
        return True
    with suppress(OSError, KeyError):
        return Path(port).group() == "tty" and not is_pty(port)
    return False


def _in_sysfs(port: str) -> Path:
    return TTY_CLASS / Path(os.path.realpath(port)).name


def _attribute(port: str, name: str) -> str | None:
    try:
        return (_in_sysfs(port) / name).read_text().strip()
    except OSError:
        return None


def holder_of(port: str) -> str | None:
    """The name of another program that has it open, as far as this user may see. A pty's maker does not count."""
    device = os.path.realpath(port)
    for process in Path("/proc").glob("[0-9]*"):
        if process.name == str(os.getpid()):
            continue
        with suppress(OSError):  # It has ended, or is another user's.
            open_files = {str(descriptor.readlink()) for descriptor in (process / "fd").iterdir()}
            if device in open_files and not (is_pty(device) and open_files.intersection(PTY_MASTERS)):
                return (process / "comm").read_text().strip()
    return None


def named_rival(port: str) -> str | None:
    """The problem, if another program is seen to have the port open."""
    holder = holder_of(port)
    return f"{holder} also has {port} open, and may be taking its bytes; {IN_USE_REMEDY}" if holder else None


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
