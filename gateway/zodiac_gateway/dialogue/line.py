"""What holds for any serial line to a receiver."""

from typing import Protocol

from ..records.time.serial_delay import BITS_PER_BYTE

NEVER = float("inf")
LONG_AGO = float("-inf")


def sending_seconds(size: int, baud: int) -> float:
    return size * BITS_PER_BYTE / baud


def bytes_per_second(baud: int) -> float:
    return baud / BITS_PER_BYTE


class Port(Protocol):
    """What a session needs of whoever runs it."""

    def write(self, data: bytes) -> None: ...

    def set_baud(self, baud: int) -> None: ...

    def poll_soon(self) -> None:
        """Call `Session.poll` again without waiting for the time that it last returned."""
