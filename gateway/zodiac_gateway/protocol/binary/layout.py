"""The engine: turns a declaration into a decoder and an encoder.

A decoder is compiled once, on first use, the way `dataclasses` builds `__init__`: one `struct` call and
one expression for each field. Its source holds only names and numbers from the declarations. For message 1117:

    def decode(data, receiver='', message=0):
        w6, w8, w9, = c0(data)
        return c1(w6, w8, w9, receiver=receiver)

`c0` unpacks the words, and `c1` is the message's class.
"""

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import msgspec

from ...errors import CommandError
from ..message import declarations
from .fields import UI, Field, Integer, Reader, Writer

FIRST_DATA_WORD = 6
"""The header is words 1 to 5."""
MAX_CACHED_STRIDE = 3
"""Entries of up to this many words, such as a channel's state, recur from one second to the next."""
CACHED_ENTRIES = 4096
"""For each group. Entries are immutable, so messages can share them."""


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
                word, bit = field.given
                writer.integer(word, UI, 1 << bit)
                # Fields that share the bit must be given together.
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
        decode = self.layout.decode
        if self.stride <= MAX_CACHED_STRIDE:
            decode = lru_cache(maxsize=CACHED_ENTRIES)(decode)
        return f"tuple(map({reader.constant(decode)}, {self._entries(reader)}))"

    def _entries(self, reader: Reader) -> str:
        """The expression that gives the bytes of each entry."""
        if self.or_fewer:
            return f"{reader.constant(self._split)}({reader.rest(self.word)})"
        slots = [reader.slot(self.word + index * self.stride, f"{2 * self.stride}s") for index in range(self.count)]
        entries = f"({', '.join(slots)},)"
        if self.counted_by is None:
            return entries
        return f"{entries}[:{reader.integer(self.counted_by, UI)}]"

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
        unit = "word" if self.stride == 1 else "words"
        return f"{self.count} entries of {self.stride} {unit}"

    def place(self) -> tuple[str, str]:
        return self._span(self.count * self.stride), "group"


class _Compiler:
    """The `Reader` for one layout. It notes what the fields ask for, and then builds their decoder."""

    def __init__(self, first_word: int) -> None:
        self._first_word = first_word
        self._slots: dict[int, str] = {}
        """The `struct` code of each word that is read. A word has only one."""
        self._namespace: dict[str, Any] = {}

    def slot(self, word: int, code: str) -> str:
        if self._slots.setdefault(word, code) != code:
            raise TypeError(f"word {word} is declared with two types")
        return f"w{word}"

    def integer(self, word: int, kind: Integer) -> str:
        name = self.slot(word, kind.code)
        if kind.words == 3:
            return f"int.from_bytes({name}, 'little', signed={kind.signed})"
        return name

    def rest(self, word: int) -> str:
        return f"data[{2 * (word - self._first_word)}:]"

    def constant(self, value: object) -> str:
        name = f"c{len(self._namespace)}"
        self._namespace[name] = value
        return name

    def build(self, declared: type[msgspec.Struct], expressions: dict[str, str]) -> Callable[..., Any]:
        variables = "".join(f"w{word}, " for word in sorted(self._slots))
        unpack = self.constant(self._struct().unpack_from)
        source = (
            "def decode(data, receiver='', message=0):\n"
            f"    {variables}= {unpack}(data)\n"
            f"    return {self.constant(declared)}({_arguments(declared, expressions)})"
        )
        exec(compile(source, f"<{declared.__name__} decoder>", "exec"), self._namespace)
        decode: Callable[..., Any] = self._namespace["decode"]
        return decode

    def _struct(self) -> struct.Struct:
        """Unpacks every slot, and skips the bytes between them."""
        codes = "<"
        for word, code in sorted(self._slots.items()):
            gap = 2 * (word - self._first_word) - struct.calcsize(codes)
            codes += f"{gap}x{code}"
        return struct.Struct(codes)


def _arguments(declared: type[msgspec.Struct], expressions: dict[str, str]) -> str:
    """For the call of the class: by position where it allows that, and by name for the rest."""
    envelope = {name: name for name in ("receiver", "message") if name in declared.__struct_fields__}
    expressions = expressions | envelope
    positional = declared.__match_args__
    arguments = [expressions[name] for name in positional]
    arguments += [f"{name}={source}" for name, source in expressions.items() if name not in positional]
    return ", ".join(arguments)


class _Buffer:
    """The `Writer` for one message. Its data grow as needed, and a bit that no field sets is zero."""

    def __init__(self, first_word: int, words: int) -> None:
        self._first_word = first_word
        self.data = bytearray(2 * words)

    def put(self, word: int, data: bytes) -> None:
        """Merges, since several fields may share a word."""
        start = 2 * (word - self._first_word)
        self.data = self.data.ljust(start + len(data), b"\0")
        for index, byte in enumerate(data, start):
            self.data[index] |= byte

    def integer(self, word: int, kind: Integer, value: int) -> None:
        low, high = kind.limits
        if not low <= value <= high:
            raise ValueError(f"does not fit a {kind.name}")
        self.put(word, value.to_bytes(2 * kind.words, "little", signed=kind.signed))
