"""What clients send. No I/O."""

import re
from typing import NamedTuple

import msgspec
from msgspec import Struct

MAX_REQUEST_BYTES = 4096
"""A client whose request grows beyond this is dropped, so that it cannot fill the memory."""
MAX_QUOTED_BYTES = 40
"""How much of a bad request an ERROR repeats."""

# The quantifiers are possessive (`*+`, `++`), so that no request can make a match backtrack.
_STRING = rb'"(?:[^"\\\r\n]++|\\.)*+"'
_SEPARATORS = b" \t\n\r\f\v;\0"
_VERB_WITH_OBJECT = re.compile(rb'[^;"\s{=]++=\s*+(?P<brace>\{|\Z)')
"""`?WATCH={`, or `?WATCH=` while the brace may yet come."""
_OTHER_REQUEST = re.compile(rb".[^;?\r\n]*+(?=[;?\r\n])")
"""Up to a semicolon, a line end or the next request."""
_TOKEN_IN_OBJECT = re.compile(rb'%s|[{};?]|"[^\r\n]*+[\r\n]?' % _STRING)
"""A string, a character that may end the object, or a string that is not closed."""
_MEMBER = re.compile(
    rb"""
    \s*+ (?P<name> %s ) \s*+ :? \s*+
    (?P<value> %s | \{[^{}]*+\} | [^\s,"{}\[\]:]++ )  # A string, a flat object or a bare word.
    \s*+ (?: , | (?=\}|\Z) )
    """
    % (_STRING, _STRING),
    re.VERBOSE,
)
_SWITCHES = ("enable", "json", "nmea", "scaled", "timing", "split24", "pps")


class Watch(Struct, tag_field="class", tag="WATCH"):
    """What one client has asked to be sent. It is also the WATCH report."""

    enable: bool = False
    json: bool = False
    nmea: bool = False
    raw: int = 0
    scaled: bool = False
    timing: bool = False
    split24: bool = False
    pps: bool = False
    device: str | msgspec.UnsetType = msgspec.UNSET


class GpsdRequest(NamedTuple):
    verb: str
    arguments: dict[str, object] | None


class BadRequest(Exception):
    """Its text goes to the client, in an ERROR report."""


def split_requests(buffer: bytes) -> tuple[list[bytes], bytes]:
    """The whole requests, and the start of the next. Many clients send no terminator after an object."""
    requests: list[bytes] = []
    while True:
        buffer = buffer.lstrip(_SEPARATORS)
        end = _end_of_request(buffer)
        if end is None:
            return requests, buffer
        requests.append(buffer[:end].rstrip(b" \t\r\n\0"))
        buffer = buffer[end:]


def unfinished_request(rest: bytes) -> list[bytes]:
    """What `split_requests` left, once no more is coming."""
    text = rest.strip()
    if not text:
        return []
    if text.endswith(b"="):  # gpsd takes a missing object for an empty one.
        return [text + b"{}"]
    return [text]


def _end_of_request(buffer: bytes) -> int | None:
    """Of the one with which the buffer starts. None if that is not complete."""
    opening = _VERB_WITH_OBJECT.match(buffer)
    if opening and opening["brace"]:
        return _end_of_object(buffer, opening.end())
    if opening:
        return None
    request = _OTHER_REQUEST.match(buffer)
    return request.end() if request else None


def _end_of_object(buffer: bytes, position: int) -> int | None:
    """After its closing brace or, if it is broken, where the next request may start."""
    depth = 1
    for token in _TOKEN_IN_OBJECT.finditer(buffer, position):
        text = token[0]
        if text == b"{":
            depth += 1
        elif text == b"}":
            depth -= 1
            if depth == 0:
                return token.end()
        elif text in (b";", b"?"):
            return token.start()
        elif text.endswith((b"\r", b"\n")):  # The line has ended inside a string.
            return token.end()
    return None


def parse_request(text: bytes) -> GpsdRequest:
    """Raises `BadRequest`."""
    head, equals, arguments = text.partition(b"=")
    verb = _quoted(head)
    if not equals:
        return GpsdRequest(verb, arguments=None)
    try:
        return GpsdRequest(verb, _read_object(arguments.strip()))
    except ValueError as error:
        raise BadRequest(f"Invalid {verb.lstrip('?')}: {error}") from None


def _quoted(text: bytes) -> str:
    return text[:MAX_QUOTED_BYTES].decode("latin-1")


def _read_object(text: bytes) -> dict[str, object]:
    """gpsd's reader is looser than JSON: it allows a last comma, any bare word as a value, and no closing brace."""
    if not text.startswith(b"{"):
        raise ValueError("an object must follow the equals sign")
    members: dict[str, object] = {}
    position = 1
    while member := _MEMBER.match(text, position):
        value = _read_value(member["value"])
        members[msgspec.json.decode(member["name"])] = value
        position = member.end()
    rest = text[position:]
    if rest.strip() not in (b"", b"}"):
        raise ValueError(f"cannot read {_quoted(rest)}")
    return members


def _read_value(text: bytes) -> object:
    """A string, or else a whole number: `true` is 1, and any other word 0."""
    if text.startswith(b'"'):
        return msgspec.json.decode(text)
    number = re.match(rb"-?\d{1,9}", text)
    if number:
        return int(number[0])
    return 1 if text.lower() == b"true" else 0


def updated_watch(watch: Watch, arguments: dict[str, object]) -> Watch:
    """What a request leaves out stays as it was, except that it means `enable` unless it says otherwise."""
    fields = {**msgspec.to_builtins(watch), "enable": True, **arguments, "class": "WATCH"}
    for name in _SWITCHES:
        if isinstance(fields[name], int):
            fields[name] = bool(fields[name])
    try:
        return msgspec.convert(fields, Watch)
    except msgspec.ValidationError as error:
        raise BadRequest(f"Invalid WATCH: {error}") from None
