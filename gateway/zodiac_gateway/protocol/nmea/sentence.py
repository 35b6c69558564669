"""The engine: decodes and encodes a sentence from its declaration."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import msgspec

from ...errors import CommandError
from ..message import Message, declarations
from . import standard
from .fields import Column


def read_columns(declared: type, texts: Sequence[str], odd: list[str]) -> dict[str, Any]:
    """A field that does not parse is left out, and its name is added to `odd`."""
    values = {}
    for name, column in declarations(declared).items():
        start = column.number - 1
        own = texts[start : start + column.width]
        try:
            if isinstance(column, Series):
                values[name] = column.read_entries(own, odd)
            elif own and own[0]:
                values[name] = column.read(own)
        except (ValueError, LookupError):
            odd.append(name)
    return values


def write_columns(value: object, count: int) -> list[str]:
    """At least `count` fields. Raises `CommandError` for a value that cannot be written."""
    texts = [""] * count
    for name, column in declarations(type(value)).items():
        field = getattr(value, name)
        if field is None:
            continue
        try:
            written = column.write(field)
        except ValueError as error:
            raise CommandError(f"{name} {error}") from None
        start = column.number - 1
        texts += [""] * (start - len(texts))
        texts[start : start + len(written)] = written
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

    def read_entries(self, texts: Sequence[str], odd: list[str]) -> tuple[Any, ...]:
        entries: list[Any] = []
        for start in range(0, len(texts), self.stride):
            number = texts[start]
            if not number:
                continue
            if not number.isdecimal():
                odd.append("entry")
            elif self.group is None:
                entries.append(int(number))
            else:
                entries.append(self.group(**read_columns(self.group, texts[start : start + self.stride], odd)))
        return tuple(entries)

    def write(self, value: Sequence[Any]) -> Sequence[str]:
        if len(value) > self.count:
            raise ValueError(f"must have at most {self.count} entries")
        if self.group is None:
            return [f"{number:02d}" for number in value]
        return [text for entry in value for text in write_columns(entry, self.stride)]

    def accepts(self) -> str:
        return f"up to {self.count} entries"


class Sentence(Message, frozen=True, kw_only=True):
    ID: ClassVar[str]
    ADDRESS: ClassVar[str]
    FIELDS: ClassVar[int]
    """How many fields are written, at least."""

    talker: str | None = None
    """The first two letters of the address, such as GN for several systems. None for GP, which a Zodiac uses."""

    def encode(self) -> bytes:
        address = self.ADDRESS
        if self.talker:
            address = self.talker + address[2:]
        return standard.join(address, self._texts())

    def _texts(self) -> list[str]:
        return write_columns(self, self.FIELDS)


class InputSentence(Sentence, frozen=True):
    """To the receiver. A field that is left out keeps its setting."""

    MIN_INTERVAL = 0.1


class RawSentence(Sentence, frozen=True):
    """A sentence with its text as it came: one that is unknown or unreadable, or one that a Zodiac does not send."""

    NAME = "unknown"

    address: str
    fields: tuple[str, ...]

    @property
    def id(self) -> str:
        return sentence_id(self.address)

    def encode(self) -> bytes:
        return standard.join(self.address, self.fields)


class StandardSentence(RawSentence, frozen=True):
    """A standard sentence from another instrument, such as a heading or a depth, with pynmea2's names for its fields.

    `values` holds those that are not empty, in the sentence's own units. In JSON they stand beside `id`.
    """

    NAME = "standard"

    values: dict[str, float | str]

    def __hash__(self) -> int:
        """Without `values`, which is a dict, and follows from the fields."""
        return hash((self.address, self.fields))

    def to_json(self) -> bytes:
        own = {"id": self.id, "name": self.name, "receiver": self.receiver, "address": self.address}
        named = {f"{key}_field" if key in own else key: value for key, value in self.values.items()}
        return msgspec.json.encode({**own, **named, "fields": self.fields})


SENTENCES: dict[str, type[Sentence]] = {}
"""Every sentence that has a declaration, by its ID."""

Declared = TypeVar("Declared", bound=type[Sentence])


def sentence_id(address: str) -> str:
    """The address without its talker or Rockwell's prefix."""
    if address.startswith("P"):
        return address.removeprefix("PRWI") or address
    if address.endswith("GPQ"):  # A query names who asks, and then who is asked.
        return "Q"
    return address[2:]


def declare(address: str, name: str, fields: int) -> Callable[[Declared], Declared]:
    def register(declared: Declared) -> Declared:
        declared.ID = sentence_id(address)
        declared.NAME = name
        declared.ADDRESS = address
        declared.FIELDS = fields
        SENTENCES[declared.ID] = declared
        return declared

    return register
