"""Which results anybody wants, so that the work for the others can be skipped."""

from collections.abc import Callable
from dataclasses import dataclass

from ..protocol.message import Message
from .records import RawData, Sky, Timing


@dataclass(slots=True)
class Demand:
    timing: bool = True
    sky: bool = True
    messages: bool = True
    raw: bool = True

    def update(self, is_wanted: Callable[[type], object]) -> None:
        self.timing, self.sky, self.messages, self.raw = (bool(is_wanted(k)) for k in (Timing, Sky, Message, RawData))
