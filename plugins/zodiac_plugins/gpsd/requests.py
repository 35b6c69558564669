"""What clients send. No I/O."""

import re
from typing import NamedTuple

import msgspec
from msgspec import Struct

LONGEST_REQUEST = 4096

_STRING = rb'"(?:[^"\\\r\n]++|\\.)*+"'
_BETWEEN = re.compile(rb"[\s;\0]*+")
_OPENING = re.compile(rb'[^;"\s{=]++=\s*+(\{|\Z)')
_IN_OBJECT = re.compile(rb'%s|[{};?]|"[^\r\n]*+[\r\n]?' % _STRING)
_PLAIN = re.compile(rb"(.[^;?\r\n]*+)(?=[;?\r\n])")
_MEMBER = re.compile(rb'\s*+(%s)\s*+:?\s*+(%s|\{[^{}]*+\}|[^\s,"{}\[\]:]++)\s*+(?:,|(?=\}|\Z))' % (_STRING, _STRING))
_SWITCHES = ("enable", "json", "nmea", "scaled", "timing", "split24", "pps")


class Watch(Struct, tag_field="class", tag="WATCH"):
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
    pass


def split_requests(buffer: bytes) -> tuple[list[bytes], bytes]:
    """The whole requests, and the start of the next. Many clients send no terminator after an object."""
    requests: list[bytes] = []
    position = 0
    while True:
        start = between.end() if (between := _BETWEEN.match(buffer, position)) else position
        if opening := _OPENING.match(buffer, start):
            end = _end_of_object(buffer, opening.end()) if opening[1] else None
        else:
            end = plain.end() if (plain := _PLAIN.match(buffer, start)) else None
        if end is None:
            return requests, buffer[start:]
        requests.append(buffer[start:end].rstrip(b" \t\r\n\0"))
        position = end


def unfinished_request(rest: bytes) -> list[bytes]:
    """What `split_requests` left, once no more is coming. gpsd takes a missing object for an empty one."""
    text = rest.strip()
    return [text + b"{}" * text.endswith(b"=")] if text else []


def _end_of_object(buffer: bytes, position: int) -> int | None:
    """After its closing brace or, if it is broken, where the next request may start."""
    depth = 1
    for token in _IN_OBJECT.finditer(buffer, position):
        depth += {b"{": 1, b"}": -1}.get(token[0], 0)
        if not depth or token[0].endswith((b"\r", b"\n")):
            return token.end()
        if token[0] in (b";", b"?"):
            return token.start()
    return None


def parse_request(text: bytes) -> GpsdRequest:
    verb, equals, arguments = text.partition(b"=")
    name = verb[:40].decode("latin-1")
    try:
        return GpsdRequest(name, _read_object(arguments.strip()) if equals else None)
    except ValueError as error:
        raise BadRequest(f"Invalid {name.lstrip('?')}: {error}") from None


def _read_object(text: bytes) -> dict[str, object]:
    """gpsd's reader is looser than JSON: it allows a last comma, any bare word as a value, and no closing brace."""
    if not text.startswith(b"{"):
        raise ValueError("an object must follow the equals sign")
    members: dict[str, object] = {}
    position = 1
    while member := _MEMBER.match(text, position):
        members[msgspec.json.decode(member[1])], position = _read_value(member[2]), member.end()
    if text[position:].strip() not in (b"", b"}"):
        raise ValueError(f"cannot read {text[position : position + 40].decode('latin-1')}")
    return members


def _read_value(text: bytes) -> object:
    if text.startswith(b'"'):
        return msgspec.json.decode(text)
    number = re.match(rb"-?\d{1,9}", text)
    return int(number[0]) if number else int(text.lower() == b"true")


def updated_watch(watch: Watch, arguments: dict[str, object]) -> Watch:
    """What a request leaves out stays as it was, except that it means `enable` unless it says otherwise."""
    switches = {name: bool(value) for name in _SWITCHES if isinstance(value := arguments.get(name), int)}
    changes = {"enable": True, **arguments, **switches, "class": "WATCH"}
    try:
        return msgspec.convert(msgspec.to_builtins(watch) | changes, Watch)
    except msgspec.ValidationError as error:
        raise BadRequest(f"Invalid WATCH: {error}") from None
