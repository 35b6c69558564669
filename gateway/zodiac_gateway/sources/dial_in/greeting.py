"""Finds the ID that a modem sends ahead of its receiver's bytes."""

import re
from collections.abc import Container
from typing import NamedTuple

LONGEST_GREETING = 80
"""Bytes. That leaves room for the longest name, of 64, with a label before it."""
PADDING = b"\r\n\0 "
"""What some modems send before their ID."""

_END_OF_ID = re.compile(rb"[^\t -~]|\$[GP][A-Z]{4}")
"""A byte that is not text, such as a line end, a NUL or a binary frame's first; or the start of an NMEA sentence."""


class Greeting(NamedTuple):
    identity: str
    rest: bytes
    """What the receiver has sent so far."""


def split_greeting(received: bytes, listed: Container[str]) -> Greeting | None:
    """None while the ID may still go on. `received` starts after any padding, and is not empty."""
    end = _end_of_id(received, listed)
    if end is None:
        if len(received) <= LONGEST_GREETING:
            return None
        end = LONGEST_GREETING
    identity = as_identity(received[:end])
    return Greeting(identity=identity, rest=received[end:].lstrip(b"\0"))


def as_identity(text: bytes) -> str:
    return text[:LONGEST_GREETING].decode("latin-1").strip()


def _end_of_id(received: bytes, listed: Container[str]) -> int | None:
    first_line = received.splitlines()[0]
    is_whole_line = first_line != received
    if is_whole_line and as_identity(first_line) in listed:  # A listed ID may hold any characters.
        return len(first_line)
    match = _END_OF_ID.search(received)
    if not match:
        return None
    if match.start() == 0:  # There is no ID. The refusal will quote what came in its place.
        return len(first_line)
    return match.start()
