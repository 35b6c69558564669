"""Notices another program that reads our serial port. Linux gives each byte to whichever reader asks first."""

import fcntl
import struct
import termios

TIOCGICOUNT = 0x545D
"""Linux's ioctl for a serial driver's counters."""
_COUNTERS = struct.Struct("16xI60x")
"""Its answer, of which we want the bytes received."""
MISSING_BYTES = 100
"""Between two looks. Fewer may be on their way from the driver, or have had framing errors."""
EMPTY_READS = 3


class ByteAccount:
    """Compares what the driver has received with what we have read. Its owner keeps the two public counts."""

    def __init__(self, descriptor: int) -> None:
        self.bytes_read = 0
        self.empty_reads = 0
        """Those for which we were woken, and that found the bytes gone. Not every driver counts."""
        self._descriptor = descriptor
        self._is_losing = False
        self._missing = self._missing_now()

    def has_lost_bytes(self) -> bool:
        """In each of the last two periods between calls. In one alone, they may be a backlog on its way to us."""
        missing = self._missing_now()
        lost = missing - self._missing
        self._missing = missing
        was_forestalled = self.empty_reads >= EMPTY_READS
        self.empty_reads = 0
        was_losing = self._is_losing
        self._is_losing = lost > MISSING_BYTES or was_forestalled
        return was_losing and self._is_losing

    def _missing_now(self) -> int:
        try:
            (received,) = _COUNTERS.unpack(fcntl.ioctl(self._descriptor, TIOCGICOUNT, bytes(_COUNTERS.size)))
            (waiting,) = struct.unpack("i", fcntl.ioctl(self._descriptor, termios.FIONREAD, bytes(4)))
        except OSError:
            return 0
        return int(received - waiting - self.bytes_read)
