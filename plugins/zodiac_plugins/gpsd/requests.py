"""What clients send. No I/O."""

import re
from typing import NamedTuple

import msgspec
from msgspec import Struct

LONGEST_REQUEST = 4096

# Up to a semicolon that is not in a string, or else up to the end of the line.
_REQUEST = re.compile(rb'((?:[^;"\r\n]++|"(?:[^"\\\r\n]++|\\.)*+")*+)[;\r\n]|([^\r\n]*+)[\r\n]')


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


class Request(NamedTuple):
    verb: str
    arguments: dict[str, object] | None


class BadRequest(Exception):
    pass


def split_requests(buffer: bytes) -> tuple[list[bytes], bytes]:
    """The whole requests, and the start of the next."""
    requests, position = [], 0
    while match := _REQUEST.match(buffer, position):
        position = match.end()
        if text := (match[1] or match[2] or b"").strip(b" \t\0"):
            requests.append(text)
    return requests, buffer[position:]


def parse_request(text: bytes) -> Request:
    verb, equals, arguments = text.partition(b"=")
    name = verb[:40].decode("latin-1")
    try:
        return Request(name, msgspec.json.decode(arguments, type=dict[str, object]) if equals else None)
    except (ValueError, RecursionError) as error:
        raise BadRequest(f"Invalid {name.lstrip('?')}: {error}") from None


def updated_watch(watch: Watch, arguments: dict[str, object]) -> Watch:
    """What a request leaves out stays as it was, except that it means `enable` unless it says otherwise."""
    try:
        return msgspec.convert({**msgspec.to_builtins(watch), "enable": True, **arguments, "class": "WATCH"}, Watch)
    except msgspec.ValidationError as error:
        raise BadRequest(f"Invalid WATCH: {error}") from None
