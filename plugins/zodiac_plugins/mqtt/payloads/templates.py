"""Topics and payloads with placeholders, such as `{latitude}`.

A template is data. A placeholder is looked up by its name in a plain table of values, and nothing in it is evaluated.
"""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping

import msgspec

from zodiac_gateway import Fix
from zodiac_gateway.toolkit import KNOT

from .fields import shortened

KMH = 3.6
"""Kilometres an hour in one metre a second."""
DERIVED = {"id": str, "time_ms": int, "time_s": int, "speed_kmh": float, "speed_knots": float, "accuracy": float}
NAMES = (*Fix.__struct_fields__, *DERIVED)

PLACEHOLDER = re.compile(r"\{\s*([^{}]*?)\s*\}")
_START_OF_JSON = re.compile(r"""\{\s*["']""")
_NOT_IN_A_LEVEL = re.compile(r"[/+#\x00]")

Values = Mapping[str, object]
"""By placeholder. An unknown value is absent."""


def values_of(fix: Fix, entry_id: str) -> Values:
    values: dict[str, object] = msgspec.to_builtins(fix)
    values["id"] = entry_id
    values["accuracy"] = fix.accuracy
    if fix.time:
        milliseconds = round(1e6 * fix.time.timestamp()) // 1000
        values["time_ms"] = milliseconds
        values["time_s"] = milliseconds // 1000
    if fix.speed is not None:
        values["speed_kmh"] = round(fix.speed * KMH, 2)
        values["speed_knots"] = round(fix.speed / KNOT, 2)
    return {name: shortened(name, value) for name, value in values.items() if value is not None}


def check(template: object, allowed: Collection[str] = NAMES) -> None:
    """Raises `ValueError` for a placeholder that is wrong."""
    for text in _texts_in(template):
        if _START_OF_JSON.search(text):  # An unknown value would leave a hole in it.
            raise ValueError('for JSON, write a table, as in { lat = "{latitude}" }, and not a string')
        for name in PLACEHOLDER.findall(text):
            if name not in allowed:
                raise ValueError(f"{{{name}}} is no placeholder here; {_advice(name, allowed)}")
        if {"{", "}"} & set(PLACEHOLDER.sub("", text)):
            raise ValueError(f"{text!r} has a brace without a partner")


def render_topic(template: str, receiver: str) -> str:
    level = _NOT_IN_A_LEVEL.sub("_", receiver)
    return PLACEHOLDER.sub(lambda _: level, template)


def render_payload(template: object, values: Values) -> bytes:
    """A string gives plain text, and a table or an array gives JSON."""
    if isinstance(template, str):
        return _as_text(template, values).encode()
    return msgspec.json.encode(_filled(template, values))


def _filled(template: object, values: Values) -> object:
    """None if it is a string that needs an unknown value."""
    if isinstance(template, str):
        whole = PLACEHOLDER.fullmatch(template)
        return values.get(whole[1]) if whole else _text_if_known(template, values)
    if isinstance(template, Mapping):
        pairs = ((_text_if_known(key, values), _filled(inner, values)) for key, inner in template.items())
        return {key: value for key, value in pairs if key is not None and value is not None}
    if isinstance(template, list):
        items = [_filled(inner, values) for inner in template]
        while items and items[-1] is None:  # An earlier one stays, as null, so that the others keep their places.
            items.pop()
        return items
    return template


def _text_if_known(template: str, values: Values) -> str | None:
    if all(name in values for name in PLACEHOLDER.findall(template)):
        return _as_text(template, values)
    return None


def _as_text(template: str, values: Values) -> str:
    def spell(placeholder: re.Match[str]) -> str:
        value = values.get(placeholder[1], "")
        return value if isinstance(value, str) else msgspec.json.encode(value).decode()

    return PLACEHOLDER.sub(spell, template)


def _texts_in(template: object) -> Iterator[str]:
    if isinstance(template, str):
        yield template
    elif isinstance(template, Mapping):
        yield from template
        yield from _texts_in(list(template.values()))
    elif isinstance(template, list):
        for inner in template:
            yield from _texts_in(inner)


def _advice(wrong: str, allowed: Collection[str]) -> str:
    word = wrong.lower()
    # People shorten names, as in "lat", which likeness alone would not find.
    close = [name for name in allowed if name.startswith(word)] or difflib.get_close_matches(word, allowed, n=1)
    if close:
        return f"did you mean {{{close[0]}}}?"
    return f"choose from {', '.join(allowed)}" if allowed else "it takes none"
