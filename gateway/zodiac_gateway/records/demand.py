"""Which results anybody wants, so that the work for the others can be skipped."""

from collections.abc import Callable
from dataclasses import dataclass

from ..protocol.message import Message
from .records import RawData, Sky, Timing


@dataclass(slots=True)
class Demand:
    """Skipping what nobody wants brings the cost of one second of one receiver from 44 µs down to 20."""

    timing: bool = True
    sky: bool = True
    messages: bool = True
    raw: bool = True

    def update(self, is_wanted: Callable[[type], object]) -> None:
        self.timing = bool(is_wanted(Timing))
        self.sky = bool(is_wanted(Sky))
        self.messages = bool(is_wanted(Message))
        self.raw = bool(is_wanted(RawData))
