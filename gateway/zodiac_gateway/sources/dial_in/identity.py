"""Finds who is calling, in the start of a connection or in one datagram. No I/O."""

import re
from collections.abc import Container
from typing import NamedTuple

from ...dialogue.search import ONLY_TAIP, TAIP
from .policy import AdmissionPolicy, Rejection

LONGEST_GREETING = 80
"""Bytes. That leaves room for the longest name, of 64, with a label before it."""
PATTERN_WINDOW = 1024
"""The first bytes of a connection or a datagram, which alone are searched. A pattern may take long over many."""
QUOTED_BYTES = 60
"""Of what came in place of an ID, in a refusal."""
PADDING = b"\r\n\0 "
"""What some modems send before their ID."""

_END_OF_ID = re.compile(rb"[^\t -~]|\$[GP][A-Z]{4}")
"""A byte that is not text, such as a line end, a NUL or a binary frame's first; or the start of an NMEA sentence."""
_TEXT = re.compile(rb"[ -~]+")


class Identified(NamedTuple):
    identity: str
    rest: bytes
    """What the receiver has sent so far."""
    prefix: bytes = b""
    """An ID that stood ahead of the receiver's bytes, and that a serial server may put before each packet."""


def identify(received: bytes, address: str, policy: AdmissionPolicy, has_paused: bool) -> Identified | None:
    """None if no ID is there yet. One that ends with `received` may still go on, unless the sender `has_paused`."""
    if policy.id_pattern:
        return _by_pattern(received, policy.id_pattern, has_paused)
    if policy.by_greeting:
        return _by_greeting(received.lstrip(PADDING), policy.names, has_paused)
    if received or has_paused:
        return Identified(identity=address, rest=received)
    return None


def is_past_its_id(received: bytes) -> bool:
    return len(received) >= PATTERN_WINDOW


def lacks_id(received: bytes, when: str) -> Rejection:
    """`when` says where or for how long it was looked for."""
    if TAIP.search(received):
        return Rejection("bad_greeting", ONLY_TAIP)
    if not received.strip(PADDING):
        return Rejection("bad_greeting", f"it sent no name {when}")
    start = received[:QUOTED_BYTES].decode("latin-1")
    return Rejection("bad_greeting", f"dial_in.id_pattern found no ID {when}; it began with {start!a}")


def _by_pattern(received: bytes, pattern: re.Pattern[bytes], has_paused: bool) -> Identified | None:
    match = pattern.search(received, 0, PATTERN_WINDOW)
    if not match:
        return None
    # Where a pattern has several alternatives, each has its own group.
    group = next((number for number, found in enumerate(match.groups(), 1) if found), None)
    if group is None:
        return None
    start, end = match.span(group)
    if end == PATTERN_WINDOW or (end == len(received) and not has_paused):
        return None
    found = match[group]
    identity = found.decode().strip() if _TEXT.fullmatch(found) else found.hex()
    if start == 0:  # It may stand in the middle of a frame, which is whole again without it.
        return Identified(identity, rest=received[end:], prefix=found)
    return Identified(identity, rest=received)


def _by_greeting(received: bytes, listed: Container[str], has_paused: bool) -> Identified | None:
    if not received:
        return None
    end = _end_of_greeting(received, listed)
    if end is None:
        if len(received) <= LONGEST_GREETING and not has_paused:
            return None
        end = LONGEST_GREETING
    if TAIP.match(received):
        raise lacks_id(received, "at its start")
    return Identified(identity=_as_identity(received[:end]), rest=received[end:].lstrip(b"\0"))


def _as_identity(text: bytes) -> str:
    return text[:LONGEST_GREETING].decode("latin-1").strip()


def _end_of_greeting(received: bytes, listed: Container[str]) -> int | None:
    first_line = received.splitlines()[0]
    is_whole_line = first_line != received
    if is_whole_line and _as_identity(first_line) in listed:  # A listed ID may hold any characters.
        return len(first_line)
    match = _END_OF_ID.search(received)
    if not match:
        return None
    if match.start() == 0:  # There is no ID. The refusal will quote what came in its place.
        return len(first_line)
    return match.start()
