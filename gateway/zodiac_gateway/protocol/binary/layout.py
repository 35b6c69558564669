"""The engine: turns a declaration into a decoder and an encoder.

A decoder is compiled once, on first use, the way `dataclasses` builds `__init__`: one `struct` call and
one expression for each field. Its source holds only names and numbers from the declarations.
"""

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import msgspec

from ...errors import CommandError
from ...memo import Memo
from ..message import declarations
from .fields import UI, Field, Integer, Reader, Writer

FIRST_DATA_WORD = 6
CACHED_ENTRIES = 4096


class Layout:
    """The fields of a message, or of a group that a message repeats."""

    def __init__(self, declared: type[msgspec.Struct], first_word: int) -> None:
        self._declared = declared
        self._first_word = first_word
        self.fields: dict[str, Field] = dict(sorted(declarations(declared).items(), key=lambda item: item[1].word))

    @cached_property
    def decode(self) -> Callable[..., Any]:
        """Takes the data, then the receiver's name and the frame's ID where the class has fields for them."""
        compiler = _Compiler(self._first_word)
        expressions = {name: _read(field, compiler) for name, field in self.fields.items()}
        return compiler.build(self._declared, expressions)

    def encode(self, value: object, words: int) -> bytes:
        """At least `words` words; reserved ones are zero."""
        writer = _Buffer(self._first_word, words)
        present = {name: field for name, field in self.fields.items() if getattr(value, name) is not None}
        for name, field in present.items():
            try:
                field.write(writer, getattr(value, name))
            except ValueError as error:
                raise CommandError(f"{name} {error}") from None
            if field.given:
                writer.integer(field.given[0], UI, 1 << field.given[1])
                for other in self.fields.keys() - present.keys():
                    if self.fields[other].given == field.given:
                        raise CommandError(f"{name} needs {other} too")
        return bytes(writer.data)


layout_of = cache(Layout)


def _read(field: Field, reader: Reader) -> str:
    if not field.given:
        return field.read(reader)
    word, bit = field.given
    return f"({field.read(reader)} if {reader.integer(word, UI)} & {1 << bit} else None)"


@dataclass(frozen=True)
class Repeat(Field):
    """A group of fields, repeated. The group's own word numbers count from 0."""

    group: type[msgspec.Struct]
    count: int
    stride: int
    counted_by: int | None = None
    """The word that says how many entries are valid."""
    or_fewer: bool = False
    """Take as many whole entries as the frame holds."""

    @property
    def layout(self) -> Layout:
        return layout_of(self.group, 0)

    def read(self, reader: Reader) -> str:
        entry = f"{2 * self.stride}s"
        decode = self.layout.decode
        if self.stride <= 3:  # Short entries recur from one second to the next, and are immutable.
            decode = Memo(decode, CACHED_ENTRIES).__getitem__
        if self.or_fewer:
            return f"tuple(map({reader.constant(decode)}, {reader.constant(self._split)}({reader.rest(self.word)})))"
        entries = "".join(f"{reader.slot(self.word + i * self.stride, entry)}, " for i in range(self.count))
        valid = "" if self.counted_by is None else f"[:{reader.integer(self.counted_by, UI)}]"
        return f"tuple(map({reader.constant(decode)}, ({entries}){valid}))"

    def _split(self, data: bytes) -> list[bytes]:
        size = 2 * self.stride
        return [data[start : start + size] for start in range(0, len(data) - size + 1, size)]

    def write(self, writer: Writer, value: Sequence[object]) -> None:
        if len(value) > self.count:
            raise ValueError(f"must have at most {self.count} entries")
        for index, entry in enumerate(value):
            writer.put(self.word + index * self.stride, self.layout.encode(entry, self.stride))

    def parse(self, text: str) -> object:
        try:
            return tuple(msgspec.convert(entry, self.group) for entry in msgspec.json.decode(text, type=list))
        except msgspec.MsgspecError as error:
            raise ValueError(f"must be a JSON list of entries: {error}") from None

    def accepts(self) -> str:
        return f"{self.count} entries of {self.stride} word{'s' * (self.stride > 1)}"

    def place(self) -> tuple[str, str]:
        return self._span(self.count * self.stride), "group"


class _Compiler:
    def __init__(self, first_word: int) -> None:
        self._first_word = first_word
        self._slots: dict[int, str] = {}
        self._namespace: dict[str, Any] = {}

    def slot(self, word: int, code: str) -> str:
        if self._slots.setdefault(word, code) != code:
            raise TypeError(f"word {word} is declared with two types")
        return f"w{word}"

    def integer(self, word: int, kind: Integer) -> str:
        name = self.slot(word, kind.code)
        return name if kind.words < 3 else f"int.from_bytes({name}, 'little', signed={kind.signed})"

    def rest(self, word: int) -> str:
        return f"data[{2 * (word - self._first_word)}:]"

    def constant(self, value: object) -> str:
        name = f"c{len(self._namespace)}"
        self._namespace[name] = value
        return name

    def build(self, declared: type[msgspec.Struct], expressions: dict[str, str]) -> Callable[..., Any]:
        words = sorted(self._slots)
        codes = "<"
        for word in words:
            codes += f"{2 * (word - self._first_word) - struct.calcsize(codes)}x{self._slots[word]}"
        envelope = {name: name for name in ("receiver", "message") if name in declared.__struct_fields__}
        expressions = expressions | envelope
        positional = declared.__match_args__
        arguments = [expressions[name] for name in positional]
        arguments += [f"{name}={source}" for name, source in expressions.items() if name not in positional]
        source = (
            "def decode(data, receiver='', message=0):\n"
            f"    {''.join(f'w{word}, ' for word in words)}= {self.constant(struct.Struct(codes).unpack_from)}(data)\n"
            f"    return {self.constant(declared)}({', '.join(arguments)})"
        )
        exec(compile(source, f"<{declared.__name__} decoder>", "exec"), self._namespace)
        decode: Callable[..., Any] = self._namespace["decode"]
        return decode


class _Buffer:
    def __init__(self, first_word: int, words: int) -> None:
        self._first_word = first_word
        self.data = bytearray(2 * words)

    def put(self, word: int, data: bytes) -> None:
        """Merges, since several fields may share a word."""
        start = 2 * (word - self._first_word)
        self.data += bytes(max(0, start + len(data) - len(self.data)))
        for index, byte in enumerate(data, start):
            self.data[index] |= byte

    def integer(self, word: int, kind: Integer, value: int) -> None:
        low, high = kind.limits
        if not low <= value <= high:
            raise ValueError(f"does not fit a {kind.name}")
        self.put(word, value.to_bytes(2 * kind.words, "little", signed=kind.signed))
