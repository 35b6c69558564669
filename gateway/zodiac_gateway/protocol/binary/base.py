"""Base classes for declared messages, and the decorator that enters one in the catalogue."""

from collections.abc import Callable
from typing import Annotated, ClassVar, TypeVar

from ..message import Message
from .fields import SI, UDI, Number
from .frame import build_frame
from .layout import FIRST_DATA_WORD, Layout, layout_of

ENVELOPE_WORDS = 6
"""The header and the data checksum."""


class BinaryMessage(Message, frozen=True):
    ID: ClassVar[int]
    WORDS: ClassVar[int]
    """The length as the vendor counts it, with header and checksums."""
    LENGTHS_READ: ClassVar[range]
    """Two lengths where the vendor misprints one, and more where the length varies."""

    @classmethod
    def layout(cls) -> Layout:
        return layout_of(cls, FIRST_DATA_WORD)

    def encode(self, flags: int = 0) -> bytes:
        is_variable = len(self.LENGTHS_READ) > 2
        least_words = 0 if is_variable else self.WORDS - ENVELOPE_WORDS
        data = self.layout().encode(self, least_words)
        return build_frame(self.ID, data, flags)


class Output(BinaryMessage, frozen=True):
    """From the receiver. `set_time` counts 10 ms ticks from power-on; `sequence` changes with the data."""

    set_time: Annotated[int, Number(6, UDI, unit="ticks")]
    sequence: Annotated[int, Number(8, SI)]


class Input(BinaryMessage, frozen=True, kw_only=True):
    """To the receiver. The gateway numbers `sequence` as it sends."""

    sequence: Annotated[int, Number(6, SI)] = 0


DECLARED: dict[int, type[BinaryMessage]] = {}
"""Every message that has a layout, by its ID."""

Declared = TypeVar("Declared", bound=type[BinaryMessage])


def declare(
    message_id: int, name: str, words: int, *, shortest: int | None = None, min_interval: float = 1.0
) -> Callable[[Declared], Declared]:
    """`shortest` is the fewest words that are read too. `min_interval` is in seconds, and counts for inputs only."""

    def register(declared: Declared) -> Declared:
        declared.ID = message_id
        declared.NAME = name
        declared.WORDS = words
        declared.LENGTHS_READ = range(shortest or words, words + 1)
        if issubclass(declared, Input):
            declared.MIN_INTERVAL = min_interval
        DECLARED[message_id] = declared
        return declared

    return register
