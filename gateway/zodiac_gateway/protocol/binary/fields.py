"""The kinds of field in a binary message. Word numbers are the vendor's: from 1, with the header."""

import struct
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from math import degrees
from typing import Any, NamedTuple, Protocol

from ..message import Declaration, check_range, describe_range, parse_number, parse_switch
from .frame import pack_words, unpack_words


class Integer(NamedTuple):
    name: str
    words: int
    signed: bool
    code: str

    @property
    def limits(self) -> tuple[int, int]:
        span = 1 << 16 * self.words
        return (-span // 2, span // 2 - 1) if self.signed else (0, span - 1)


SI, UI = Integer("I", 1, True, "h"), Integer("UI", 1, False, "H")
DI, UDI = Integer("DI", 2, True, "i"), Integer("UDI", 2, False, "I")
TI, UTI = Integer("TI", 3, True, "6s"), Integer("UTI", 3, False, "6s")
RADIAN = degrees(1)


class Reader(Protocol):
    """Gives a field the Python expressions from which to build the one that decodes it."""

    def slot(self, word: int, code: str) -> str: ...
    def integer(self, word: int, kind: Integer) -> str: ...
    def rest(self, word: int) -> str: ...
    def constant(self, value: object) -> str: ...


class Writer(Protocol):
    def put(self, word: int, data: bytes) -> None: ...
    def integer(self, word: int, kind: Integer, value: int) -> None: ...


@dataclass(frozen=True)
class Field(Declaration):
    word: int
    _: KW_ONLY
    given: tuple[int, int] | None = None
    """The word and bit that say whether the field holds a value."""

    def read(self, reader: Reader) -> str:
        raise NotImplementedError

    def write(self, writer: Writer, value: Any) -> None:
        raise NotImplementedError

    def place(self) -> tuple[str, str]:
        """The position and the type, as the vendor's tables print them."""
        raise NotImplementedError

    def _span(self, words: int) -> str:
        return f"{self.word}-{self.word + words - 1}" if words > 1 else str(self.word)


@dataclass(frozen=True)
class Number(Field):
    kind: Integer = UI
    scale: float = 1
    unit: str = ""
    limits: tuple[float, float] | None = None

    def read(self, reader: Reader) -> str:
        raw = reader.integer(self.word, self.kind)
        if self.scale == 1:
            return raw
        divisor = round(1 / self.scale)
        # Dividing gives 8.23 where multiplying by 0.01 gives 8.230000000000002.
        return f"{raw} / {divisor}" if abs(divisor * self.scale - 1) < 1e-12 else f"{raw} * {self.scale!r}"

    def write(self, writer: Writer, value: float) -> None:
        if self.limits:
            # A limit that was encoded and decoded may lie half a step outside itself.
            check_range(value, self.limits, self.unit, slack=self.scale / 2 if self.unit == "deg" else 0)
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
        fraction = reader.integer(self.word + self.kind.words, self.fraction)
        return f"{reader.integer(self.word, self.kind)} + {fraction} / {round(1 / self.scale)}"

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
        writer.integer(self.word, self.kind, bool(value) << self.bit)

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
        return self.labels[code] if code < len(self.labels) else f"code-{code}"

    def write(self, writer: Writer, value: str | int) -> None:
        unlisted = isinstance(value, str) and value.startswith("code-")
        writer.integer(self.word, UI, int(str(value)[5:]) if unlisted else self.labels.index(self.parse(str(value))))

    def parse(self, text: str) -> str | int:
        for label in self.labels:
            if str(label) == text.lower():
                return label
        raise ValueError(f"must be one of {self.accepts()}")

    def accepts(self) -> str:
        return ", ".join(map(str, self.labels))

    def place(self) -> tuple[str, str]:
        return (str(self.word), "UI") if self.width == 16 else (f"{self.word}.0-{self.word}.{self.width - 1}", "bits")


@dataclass(frozen=True)
class Members(Field):
    """A 32-bit map, read as the labels of the bits that are set; by default PRNs."""

    labels: Sequence[str | int] = range(1, 33)

    def read(self, reader: Reader) -> str:
        return f"{reader.constant(self._members)}({reader.integer(self.word, UDI)})"

    def _members(self, bits: int) -> tuple[str | int, ...]:
        return tuple(label for bit, label in enumerate(self.labels) if bits >> bit & 1)

    def write(self, writer: Writer, value: Sequence[str | int]) -> None:
        if not set(value) <= set(self.labels):
            raise ValueError(f"must be {self.accepts()}")
        writer.integer(self.word, UDI, sum(1 << self.labels.index(label) for label in set(value)))

    def parse(self, text: str) -> tuple[str | int | float, ...]:
        if text == "all":
            return tuple(self.labels)
        return tuple(parse_number(item, whole=True) for item in text.split(",") if item)

    def accepts(self) -> str:
        return "a list of PRNs, 1 to 32" if isinstance(self.labels, range) else "a list of block names"

    def place(self) -> tuple[str, str]:
        return self._span(2), "bit map"


@dataclass(frozen=True)
class Text(Field):
    words: int

    def read(self, reader: Reader) -> str:
        return f"{reader.slot(self.word, f'{2 * self.words}s')}.partition(bytes(1))[0].decode('latin-1')"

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
        return f"{'up to ' if self.or_fewer else ''}{self.count} words of 0 to 65535"

    def place(self) -> tuple[str, str]:
        return self._span(self.count), "UI"
