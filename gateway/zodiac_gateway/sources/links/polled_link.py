"""A local serial port on POSIX. The event loop watches its descriptor, so no thread is needed.

A port delivers 1 to 16 bytes at a time, and waking for each would cost far more than decoding does. So the terminal's
VMIN is set to what the frame under way still lacks, and Linux then reports the port readable only once that has come.
If the frame was cut off and the rest never comes, a timer passes on what there is. With a driver for which
changing VMIN is not free, it stays at 1.
"""

import asyncio
import fcntl
import os
import sys
import termios
from collections.abc import Callable
from contextlib import suppress

import serial

from ...records.time.serial_delay import BITS_PER_BYTE
from . import ports
from .links import READ_SIZE, Link
from .rivals import ByteAccount

MOST_AWAITED = 100
"""Fewer bytes than a position message has, so that a cut frame can never hold up a fix behind it."""
LONGEST_WAIT = 0.11
"""Seconds. On a slow line, no more bytes are awaited than arrive in this time."""
SLACK = 0.03
"""Seconds by which awaited bytes may be late. A USB adapter may keep bytes for 16 ms."""
_CONTROL_CHARACTERS = 6
"""Where VMIN is, in the list that `tcgetattr` returns."""


class PolledLink(Link):
    """An open serial port. `_awaited` is the terminal's VMIN, which is put back to 1 when the port is closed."""

    def __init__(self, port: serial.Serial, on_data: Callable[[bytes], None]) -> None:
        super().__init__(on_data)
        self._port = port
        self._descriptor = port.fileno()
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        """Set while the awaited bytes are due."""
        with suppress(Exception):  # Only some USB adapters know it.
            port.set_low_latency_mode(True)
        # This keeps out all but root. A pty would stay locked after a crash, for as long as its maker lives.
        self._is_exclusive = not ports.is_pty(port.name or "")
        self._set_exclusive(termios.TIOCEXCL)
        self._may_vary_vmin = sys.platform == "linux" and ports.may_vary_vmin(port.name or "")
        self._account = ByteAccount(self._descriptor)
        self._note_settings()
        self._loop.add_reader(self._descriptor, self._read)

    def write(self, data: bytes) -> bool:
        try:
            return self._port.is_open and os.write(self._descriptor, data) == len(data)
        except OSError:  # If the port is gone, reading will say so.
            return False

    def set_baud(self, baud: int) -> None:
        with suppress(Exception):  # An adapter that lacks this rate stays at the last one.
            if baud != self._port.baudrate:
                self._port.baudrate = baud
                self._note_settings()

    def sleep_until(self, lacking: Callable[[], tuple[int, bool]]) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
        count, are_due = lacking()
        count = max(1, min(count, self._most_awaited))
        self._wake_at(count)
        if count > 1 and are_due:
            self._timer = self._loop.call_later(count * self._byte_time + SLACK, self._stop_waiting)

    def catch_up(self) -> None:
        with suppress(OSError):  # If the port is gone, reading will say so.
            if self._awaited > 1 and not self._timer and self._port.in_waiting:
                self._read()

    def has_lost_bytes(self) -> bool:
        return sys.platform == "linux" and self._port.is_open and self._account.has_lost_bytes()

    def _set_exclusive(self, request: int) -> None:
        if self._is_exclusive:
            with suppress(OSError):
                fcntl.ioctl(self._descriptor, request)

    def _note_settings(self) -> None:
        """Call whenever pyserial has configured the port, which overwrites VMIN."""
        self._settings = termios.tcgetattr(self._descriptor)
        self._awaited = 0
        self._byte_time = BITS_PER_BYTE / self._port.baudrate
        if self._may_vary_vmin:
            self._most_awaited = min(MOST_AWAITED, int(LONGEST_WAIT / self._byte_time))
        else:
            self._most_awaited = 1
        self._wake_at(1)

    def _wake_at(self, count: int) -> None:
        if count != self._awaited:
            self._awaited = count
            self._settings[_CONTROL_CHARACTERS][termios.VMIN] = count
            try:
                termios.tcsetattr(self._descriptor, termios.TCSANOW, self._settings)
            except termios.error:  # If the port is gone, reading will say so.
                self._most_awaited = 1

    def _stop_waiting(self) -> None:
        self._timer = None
        self._wake_at(1)

    def _read(self) -> None:
        try:
            data = os.read(self._descriptor, READ_SIZE)
        except BlockingIOError:
            self._account.empty_reads += 1
            return
        except OSError:
            data = b""
        if data:
            self._account.bytes_read += len(data)
            self.on_data(data)
        else:
            self.close("the port was unplugged")

    def _release(self) -> None:
        if self._port.is_open:
            if self._timer:
                self._timer.cancel()
            self._loop.remove_reader(self._descriptor)
            self._wake_at(1)
            self._most_awaited = 1
            self._set_exclusive(termios.TIOCNXCL)
            with suppress(OSError):
                self._port.close()
