"""The kinds of field in a sentence. Field numbers are the vendor's: from 1, after the address."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar

from ...gnss.gpstime import full_year
from ..message import Declaration, check_range, describe_range, parse_number, parse_switch
from . import standard

YEARS = (1980, 2079)
"""Those that two digits stand for."""
_COORDINATE = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d*)?)")
_CLOCK = re.compile(r"([01]\d|2[0-3]):?([0-5]\d):?((?:[0-5]\d|60)(?:\.\d+)?)")


@dataclass(frozen=True)
class Column(Declaration):
    """Plain text, and the base of the other kinds. `read` sees only fields that are not empty."""

    number: int
    WIDTH: ClassVar[int] = 1
    """How many of the sentence's fields it takes up."""

    @property
    def width(self) -> int:
        return self.WIDTH

    def read(self, texts: Sequence[str]) -> Any:
        return texts[0]

    def write(self, value: Any) -> Sequence[str]:
        if not re.fullmatch(r"[\w ./?-]*", value, re.ASCII):
            raise ValueError("may hold only letters, digits and ./?-")
        return [value]


@dataclass(frozen=True)
class Decimal(Column):
    """A number. `pattern` is the format in which it is written, and ends in "d" for a whole number."""

    pattern: str = "d"
    unit: str = ""
    limits: tuple[float, float] | None = None
    scale: float = 1
    """The size of the sentence's unit in `unit`."""

    def read(self, texts: Sequence[str]) -> float:
        if not standard.DECIMAL.fullmatch(texts[0]):
            raise ValueError(texts[0])
        if self.pattern.endswith("d"):
            return int(float(texts[0]))
        return float(texts[0]) * self.scale

    def write(self, value: float) -> Sequence[str]:
        if self.limits:
            check_range(value, self.limits, self.unit)
        if self.scale != 1:  # Dividing would make a float of a whole number.
            value /= self.scale
        return [format(value, self.pattern)]

    def parse(self, text: str) -> float:
        return parse_number(text, whole=self.pattern.endswith("d"))

    def accepts(self) -> str:
        return describe_range(self.limits, self.unit)


@dataclass(frozen=True)
class Measure(Decimal):
    """A number followed by a letter that names its unit."""

    WIDTH = 2
    letter: str = "M"

    def write(self, value: float) -> Sequence[str]:
        return [*super().write(value), self.letter]


@dataclass(frozen=True)
class Hex(Column):
    digits: int

    def read(self, texts: Sequence[str]) -> int:
        return int(texts[0], 16)

    def write(self, value: int) -> Sequence[str]:
        return [f"{value:0{self.digits}X}"]


@dataclass(frozen=True)
class Coded(Column):
    """An enumeration or a switch."""

    codes: Mapping[str, str | bool]

    def read(self, texts: Sequence[str]) -> str | bool:
        return self.codes[texts[0].upper()]

    def write(self, value: str | bool) -> Sequence[str]:
        for code, label in self.codes.items():
            if label == value:
                return [code]
        raise ValueError(f"must be one of {self.accepts()}")

    def parse(self, text: str) -> str | bool:
        if True in self.codes.values():
            return parse_switch(text)
        return text.lower()

    def accepts(self) -> str:
        return ", ".join(str(label).lower() for label in self.codes.values())


@dataclass(frozen=True)
class Angle(Column):
    """Degrees, then the letter of the positive or the negative side."""

    WIDTH = 2
    sides: str
    limit: int

    def read(self, texts: Sequence[str]) -> float:
        value = self._magnitude(texts[0])
        side = texts[1].upper()
        if side == self.sides[1]:
            value = -value
        elif side != self.sides[0]:
            raise ValueError(side)
        check_range(value, (-self.limit, self.limit))
        return value

    def write(self, value: float) -> Sequence[str]:
        check_range(value, (-self.limit, self.limit), "deg")
        side = self.sides[1] if value < 0 else self.sides[0]
        return [self._format(abs(value)), side]

    def _magnitude(self, text: str) -> float:
        return float(text)

    def _format(self, degrees: float) -> str:
        return f"{degrees:.1f}"

    def parse(self, text: str) -> float:
        return parse_number(text)

    def accepts(self) -> str:
        return describe_range((-self.limit, self.limit), "deg")


@dataclass(frozen=True)
class Coordinate(Angle):
    """Degrees and minutes run together: 5130.5 is 51° 30.5'."""

    decimals: int = 6

    def _magnitude(self, text: str) -> float:
        match = _COORDINATE.fullmatch(text)
        if match is None:
            raise ValueError(text)
        return int(match[1]) + float(match[2]) / 60

    def _format(self, degrees: float) -> str:
        # Rounded once and then divided in integers, so that there is never a minute 60.
        steps_per_minute = 10**self.decimals
        total_minutes, fraction = divmod(round(degrees * 60 * steps_per_minute), steps_per_minute)
        whole, minutes = divmod(total_minutes, 60)
        degree_digits = len(str(self.limit))
        return f"{whole:0{degree_digits}d}{minutes:02d}.{fraction:0{self.decimals}d}"


@dataclass(frozen=True)
class TimeOfDay(Column):
    """Kept as text, because a leap second fits no Python type."""

    def read(self, texts: Sequence[str]) -> str:
        return ":".join(self._parts(texts[0]))

    def write(self, value: str) -> Sequence[str]:
        return ["".join(self._parts(value))]

    def _parts(self, text: str) -> Sequence[str]:
        match = _CLOCK.fullmatch(text)
        if match is None:
            raise ValueError(f"must be {self.accepts()}")
        return match.groups()

    def accepts(self) -> str:
        return "HH:MM:SS, UTC"


@dataclass(frozen=True)
class Day(Column):
    """A date as DDMMYY."""

    def read(self, texts: Sequence[str]) -> date:
        text = texts[0]
        if not re.fullmatch(r"\d{6}", text):
            raise ValueError(text)
        return date(year=full_year(int(text[4:])), month=int(text[2:4]), day=int(text[:2]))

    def write(self, value: date) -> Sequence[str]:
        check_range(value.year, YEARS)
        return [f"{value:%d%m%y}"]

    def parse(self, text: str) -> date:
        try:
            return date.fromisoformat(text)
        except ValueError:
            raise ValueError(f"must be a date as {self.accepts()}") from None

    def accepts(self) -> str:
        return "YYYY-MM-DD"


@dataclass(frozen=True)
class CalendarDay(Column):
    """Day, month and year, in a field each."""

    WIDTH = 3

    def read(self, texts: Sequence[str]) -> date:
        day, month, year = map(int, texts)
        check_range(year, YEARS)
        # `date` would answer a huge number with an `OverflowError`.
        check_range(month, (1, 12))
        check_range(day, (1, 31))
        return date(year, month, day)
