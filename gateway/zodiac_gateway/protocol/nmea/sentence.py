"""The engine: decodes and encodes a sentence from its declaration."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from ...errors import CommandError
from ..message import Message, declarations
from . import standard
from .fields import Column


def read_columns(declared: type, texts: Sequence[str]) -> dict[str, Any]:
    """Raises `ValueError` or `LookupError` for a field that does not parse."""
    values = {}
    for name, column in declarations(declared).items():
        own = texts[column.number - 1 : column.number - 1 + column.width]
        if own and (own[0] or isinstance(column, Series)):
            values[name] = column.read(own)
    return values


def write_columns(value: object, count: int) -> list[str]:
    texts = [""] * count
    for name, column in declarations(type(value)).items():
        if (field := getattr(value, name)) is not None:
            try:
                written = column.write(field)
            except ValueError as error:
                raise CommandError(f"{name} {error}") from None
            texts[column.number - 1 : column.number - 1 + len(written)] = written
    return texts


@dataclass(frozen=True)
class Series(Column):
    """Repeated entries: groups of `stride` fields, or plain numbers. Empty ones are left out."""

    count: int
    group: type | None = None
    stride: int = 1

    @property
    def width(self) -> int:
        return self.count * self.stride

    def read(self, texts: Sequence[str]) -> tuple[Any, ...]:
        entries = [texts[start : start + self.stride] for start in range(0, len(texts) - self.stride + 1, self.stride)]
        group = self.group
        return tuple(group(**read_columns(group, entry)) if group else int(entry[0]) for entry in entries if entry[0])

    def write(self, value: Sequence[Any]) -> Sequence[str]:
        if len(value) > self.count:
            raise ValueError(f"must have at most {self.count} entries")
        if self.group is None:
            return [f"{number:02d}" for number in value]
        return [text for entry in value for text in write_columns(entry, self.stride)]

    def accepts(self) -> str:
        return f"up to {self.count} entries"


class Sentence(Message, frozen=True):
    ID: ClassVar[str]
    ADDRESS: ClassVar[str]
    FIELDS: ClassVar[int]
    """How many fields are written, at least."""

    def encode(self) -> bytes:
        return standard.join(self.ADDRESS, write_columns(self, self.FIELDS))


class InputSentence(Sentence, frozen=True):
    """To the receiver. A field that is left out keeps its setting."""

    MIN_INTERVAL = 0.1


class RawSentence(Message, frozen=True):
    """A sentence that is unknown, or has a field that does not parse."""

    NAME = "unknown"

    address: str
    fields: tuple[str, ...]

    @property
    def id(self) -> str:
        return sentence_id(self.address)

    def encode(self) -> bytes:
        return standard.join(self.address, self.fields)


SENTENCES: dict[str, type[Sentence]] = {}

Declared = TypeVar("Declared", bound=type[Sentence])


def sentence_id(address: str) -> str:
    """The address without its talker or Rockwell's prefix."""
    if address.startswith("P"):
        return address.removeprefix("PRWI") or address
    return "Q" if address.endswith("GPQ") else address[2:]


def declare(address: str, name: str, fields: int) -> Callable[[Declared], Declared]:
    def register(declared: Declared) -> Declared:
        declared.ID, declared.NAME = sentence_id(address), name
        declared.ADDRESS, declared.FIELDS = address, fields
        SENTENCES[declared.ID] = declared
        return declared

    return register
