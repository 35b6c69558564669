"""The kinds of field in a binary message. Word numbers are the vendor's: from 1, with the header."""

import struct
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from math import degrees
from typing import Any, NamedTuple, Protocol

from ..message import Declaration, check_range, describe_range, parse_number, parse_switch
from .frame import pack_words, unpack_words


class Integer(NamedTuple):
    """One of the vendor's integer types."""

    name: str
    words: int
    signed: bool
    code: str
    """For `struct`, which has none for three words, so those are taken as bytes."""

    @property
    def limits(self) -> tuple[int, int]:
        span = 1 << (16 * self.words)
        if self.signed:
            return -span // 2, span // 2 - 1
        return 0, span - 1


SI = Integer("I", words=1, signed=True, code="h")
UI = Integer("UI", words=1, signed=False, code="H")
DI = Integer("DI", words=2, signed=True, code="i")
UDI = Integer("UDI", words=2, signed=False, code="I")
TI = Integer("TI", words=3, signed=True, code="6s")
UTI = Integer("UTI", words=3, signed=False, code="6s")
RADIAN = degrees(1)
"""In degrees."""


class Reader(Protocol):
    """Gives a field the Python expressions from which to build the one that decodes it."""

    def slot(self, word: int, code: str) -> str:
        """What `struct` unpacks at this word with this code."""

    def integer(self, word: int, kind: Integer) -> str:
        """The integer that starts at this word."""

    def rest(self, word: int) -> str:
        """The bytes from this word to the end."""

    def constant(self, value: object) -> str:
        """A name for this object."""


class Writer(Protocol):
    """Takes a field's bytes or its integer into the message that is being built."""

    def put(self, word: int, data: bytes) -> None: ...
    def integer(self, word: int, kind: Integer, value: int) -> None: ...


@dataclass(frozen=True)
class Field(Declaration):
    word: int
    _: KW_ONLY
    given: tuple[int, int] | None = None
    """The word and bit that say whether the field holds a value."""

    def read(self, reader: Reader) -> str:
        """The Python expression that gives the field's value."""
        raise NotImplementedError

    def write(self, writer: Writer, value: Any) -> None:
        """Raises `ValueError` for a value that the field cannot hold."""
        raise NotImplementedError

    def place(self) -> tuple[str, str]:
        """The position and the type, as the vendor's tables print them."""
        raise NotImplementedError

    def _span(self, words: int) -> str:
        if words == 1:
            return str(self.word)
        return f"{self.word}-{self.word + words - 1}"


@dataclass(frozen=True)
class Number(Field):
    """An integer whose lowest bit is worth `scale` of `unit`. The `limits` hold only for what is sent."""

    kind: Integer = UI
    scale: float = 1
    unit: str = ""
    limits: tuple[float, float] | None = None

    def read(self, reader: Reader) -> str:
        raw = reader.integer(self.word, self.kind)
        if self.scale == 1:
            return raw
        divisor = round(1 / self.scale)
        if abs(divisor * self.scale - 1) < 1e-12:
            # Dividing gives 8.23 where multiplying by 0.01 gives 8.230000000000002.
            return f"{raw} / {divisor}"
        return f"{raw} * {self.scale!r}"

    def write(self, writer: Writer, value: float) -> None:
        if self.limits:
            # Angles are sent in radians, so a limit that was encoded and decoded may lie half a step outside itself.
            slack = self.scale / 2 if self.unit == "deg" else 0
            check_range(value, self.limits, self.unit, slack)
        low, high = self.kind.limits
        check_range(value, (low * self.scale, high * self.scale), self.unit, slack=self.scale / 4)
        writer.integer(self.word, self.kind, round(value / self.scale))

    def parse(self, text: str) -> float:
        value = parse_number(text, whole=self.scale == 1)
        if self.limits:
            check_range(value, self.limits, self.unit)
        return value

    def accepts(self) -> str:
        return describe_range(self.limits, self.unit)

    def place(self) -> tuple[str, str]:
        return self._span(self.kind.words), self.kind.name


@dataclass(frozen=True)
class Split(Number):
    """A number sent as a whole part followed by a fraction; `scale` is the fraction's."""

    fraction: Integer = UI

    def read(self, reader: Reader) -> str:
        whole = reader.integer(self.word, self.kind)
        fraction = reader.integer(self.word + self.kind.words, self.fraction)
        return f"{whole} + {fraction} / {round(1 / self.scale)}"

    def write(self, writer: Writer, value: float) -> None:
        check_range(value, self.limits or self.kind.limits, self.unit)
        whole, fraction = divmod(round(value / self.scale), round(1 / self.scale))
        writer.integer(self.word, self.kind, whole)
        writer.integer(self.word + self.kind.words, self.fraction, fraction)

    def place(self) -> tuple[str, str]:
        return self._span(self.kind.words + self.fraction.words), f"{self.kind.name}, {self.fraction.name}"


@dataclass(frozen=True)
class Flag(Field):
    bit: int = 0
    kind: Integer = UI

    def read(self, reader: Reader) -> str:
        return f"{reader.integer(self.word, self.kind)} & {1 << self.bit} != 0"

    def write(self, writer: Writer, value: bool) -> None:
        writer.integer(self.word, self.kind, 1 << self.bit if value else 0)

    def parse(self, text: str) -> bool:
        return parse_switch(text)

    def accepts(self) -> str:
        return "true, false"

    def place(self) -> tuple[str, str]:
        return f"{self.word}.{self.bit}", "bit"


@dataclass(frozen=True)
class Bits(Field):
    """An unsigned number in part of a word."""

    first: int
    width: int
    kind: Integer = UI

    def read(self, reader: Reader) -> str:
        return f"({reader.integer(self.word, self.kind)} >> {self.first} & {(1 << self.width) - 1})"

    def write(self, writer: Writer, value: int) -> None:
        check_range(value, (0, (1 << self.width) - 1))
        writer.integer(self.word, self.kind, value << self.first)

    def place(self) -> tuple[str, str]:
        return f"{self.word}.{self.first}-{self.word}.{self.first + self.width - 1}", "bits"


@dataclass(frozen=True)
class SignedHighByte(Field):
    """A signed number in the upper half of a word."""

    scale: float
    unit: str

    def read(self, reader: Reader) -> str:
        return f"(({reader.integer(self.word, UI)} >> 8 ^ 128) - 128) * {self.scale!r}"

    def write(self, writer: Writer, value: float) -> None:
        check_range(value, (-128 * self.scale, 127 * self.scale), self.unit)
        writer.put(self.word, struct.pack("<xb", round(value / self.scale)))

    def accepts(self) -> str:
        return self.unit

    def place(self) -> tuple[str, str]:
        return f"{self.word}.8-{self.word}.15", "signed bits"


@dataclass(frozen=True)
class Choice(Field):
    """An enumeration. A code that the vendor does not list reads as "code-N"."""

    labels: Sequence[str | int]
    width: int = 16

    def read(self, reader: Reader) -> str:
        return f"{reader.constant(self._label)}({reader.integer(self.word, UI)} & {(1 << self.width) - 1})"

    def _label(self, code: int) -> str | int:
        if code < len(self.labels):
            return self.labels[code]
        return f"code-{code}"

    def write(self, writer: Writer, value: str | int) -> None:
        writer.integer(self.word, UI, self._code(str(value)))

    def _code(self, label: str) -> int:
        if label.startswith("code-"):
            return int(label.removeprefix("code-"))
        return self.labels.index(self.parse(label))

    def parse(self, text: str) -> str | int:
        for label in self.labels:
            if str(label) == text.lower():
                return label
        raise ValueError(f"must be one of {self.accepts()}")

    def accepts(self) -> str:
        return ", ".join(map(str, self.labels))

    def place(self) -> tuple[str, str]:
        if self.width == 16:
            return str(self.word), "UI"
        return f"{self.word}.0-{self.word}.{self.width - 1}", "bits"


@dataclass(frozen=True)
class Members(Field):
    """A 32-bit map, read as the labels of the bits that are set; by default PRNs."""

    labels: Sequence[str | int] = range(1, 33)

    def read(self, reader: Reader) -> str:
        return f"{reader.constant(self._members)}({reader.integer(self.word, UDI)})"

    def _members(self, bits: int) -> tuple[str | int, ...]:
        return tuple(label for bit, label in enumerate(self.labels) if bits & (1 << bit))

    def write(self, writer: Writer, value: Sequence[str | int]) -> None:
        if not set(value) <= set(self.labels):
            raise ValueError(f"must be {self.accepts()}")
        writer.integer(self.word, UDI, sum(1 << self.labels.index(label) for label in set(value)))

    def parse(self, text: str) -> tuple[str | int | float, ...]:
        if text == "all":
            return tuple(self.labels)
        return tuple(parse_number(item, whole=True) for item in text.split(",") if item)

    def accepts(self) -> str:
        if isinstance(self.labels, range):
            return "a list of PRNs, 1 to 32"
        return "a list of block names"

    def place(self) -> tuple[str, str]:
        return self._span(2), "bit map"


@dataclass(frozen=True)
class Text(Field):
    """Characters, two to a word, up to the first zero byte."""

    words: int

    def read(self, reader: Reader) -> str:
        data = reader.slot(self.word, f"{2 * self.words}s")
        return f"{data}.partition(bytes(1))[0].decode('latin-1')"

    def write(self, writer: Writer, value: str) -> None:
        if len(value) > 2 * self.words:
            raise ValueError(f"must be at most {2 * self.words} characters")
        writer.put(self.word, value.encode("latin-1"))

    def place(self) -> tuple[str, str]:
        return self._span(self.words), "C"


@dataclass(frozen=True)
class Words(Field):
    """Words that another standard gives meaning to. With `or_fewer`, the frame's length says how many."""

    count: int
    or_fewer: bool = False

    def read(self, reader: Reader) -> str:
        data = reader.rest(self.word) if self.or_fewer else reader.slot(self.word, f"{2 * self.count}s")
        return f"{reader.constant(unpack_words)}({data})"

    def write(self, writer: Writer, value: Sequence[int]) -> None:
        fewest = 1 if self.or_fewer else self.count
        if not fewest <= len(value) <= self.count or not all(0 <= word <= 0xFFFF for word in value):
            raise ValueError(f"must be {self.accepts()}")
        writer.put(self.word, pack_words(tuple(value)))

    def parse(self, text: str) -> tuple[float, ...]:
        return tuple(parse_number(item, whole=True) for item in text.split(","))

    def accepts(self) -> str:
        amount = f"up to {self.count}" if self.or_fewer else self.count
        return f"{amount} words of 0 to 65535"

    def place(self) -> tuple[str, str]:
        return self._span(self.count), "UI"
