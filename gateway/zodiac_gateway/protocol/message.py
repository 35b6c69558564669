"""What all messages share, whichever protocol carries them."""

from typing import Any, ClassVar, get_type_hints

import msgspec
from msgspec import Struct


class Message(Struct, frozen=True, kw_only=True):
    """One message to or from a receiver. Tell the kinds apart with `isinstance`."""

    ID: ClassVar[int | str]
    NAME: ClassVar[str]
    MIN_INTERVAL: ClassVar[float] = 0.0
    """The seconds that a receiver needs between two of these."""

    receiver: str = ""

    @property
    def id(self) -> int | str:
        """Its number, or for NMEA the name of the sentence."""
        return self.ID

    @property
    def name(self) -> str:
        """Its name in `decode`, MQTT and `send`."""
        return self.NAME

    def encode(self) -> bytes:
        """The message as it goes on the wire. Raises `CommandError` for a value out of range."""
        raise NotImplementedError

    def to_json(self) -> bytes:
        """One JSON object: `id`, `name`, and the fields that have a value."""
        known = {name: value for name, value in msgspec.structs.asdict(self).items() if value is not None}
        return msgspec.json.encode({"id": self.id, "name": self.name, **known})


class Declaration:
    """The part of a field's annotation that says how the field is stored."""

    def accepts(self) -> str:
        """The unit and the values, for help texts and the manual."""
        return ""

    def parse(self, text: str) -> Any:
        """A value as a user types it. Raises `ValueError`."""
        return text


_declarations: dict[type, dict[str, Any]] = {}


def declarations(declared: type) -> dict[str, Any]:
    """Each annotated field of a class, with its `Declaration`."""
    if declared not in _declarations:
        found = {}
        for name, hint in get_type_hints(declared, include_extras=True).items():
            for note in getattr(hint, "__metadata__", ()):
                if isinstance(note, Declaration):
                    found[name] = note
        _declarations[declared] = found
    return _declarations[declared]


def parse_switch(text: str) -> bool:
    if text.lower() in ("true", "yes", "on", "1"):
        return True
    if text.lower() in ("false", "no", "off", "0"):
        return False
    raise ValueError("must be true or false")


def parse_number(text: str, whole: bool = False) -> float:
    try:
        return int(text) if whole else float(text)
    except ValueError:
        raise ValueError("must be a whole number" if whole else "must be a number") from None


def check_range(value: float, limits: tuple[float, float], unit: str = "", slack: float = 0.0) -> None:
    """Raises `ValueError` for a value more than `slack` outside the limits, and for NaN."""
    low, high = limits
    if not low - slack <= value <= high + slack:
        raise ValueError(f"must be {describe_range(limits, unit)}")


def describe_range(limits: tuple[float, float] | None, unit: str) -> str:
    if limits is None:
        return unit
    low, high = limits
    return f"{low:.10g} to {high:.10g} {unit}".rstrip()
