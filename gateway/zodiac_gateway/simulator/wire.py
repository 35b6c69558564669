"""The simulator's own framing, and the encodings that several messages share."""

import struct
from collections.abc import Mapping
from functools import reduce
from math import radians
from operator import xor
from typing import NamedTuple

from .world import Motion

SYNC = b"\xff\x81"
HEADER_BYTES = 10
"""The sync word, the ID, the count of data words, the flags, and their checksum."""
DATA_WORDS_LIMIT = 500
"""A header that claims this many is not believed. The longest input, an almanac, has 417."""
KEPT_SENTENCE_BYTES = 100
"""Of a line that has not ended. NMEA allows a sentence 82."""


class Frame(NamedTuple):
    message_id: int
    flags: int
    body: bytes


def bit(word: int, number: int) -> bool:
    return bool(word >> number & 1)


def flag_word(flags: Mapping[int, bool]) -> int:
    """A word from its bits, by their numbers."""
    return sum(1 << number for number, is_set in flags.items() if is_set)


def position(at: Motion) -> bytes:
    """Latitude and longitude in 1e-8 rad, and height in centimetres."""
    return struct.pack(
        "<3i", round(radians(at.latitude) * 1e8), round(radians(at.longitude) * 1e8), round(at.height * 100)
    )


def _checksum(data: bytes) -> bytes:
    total = sum(word for (word,) in struct.iter_unpack("<H", data))
    return struct.pack("<H", -total % 65536)


def frame(message_id: int, body: bytes = b"", flags: int = 0) -> bytes:
    header = SYNC + struct.pack("<3H", message_id, len(body) // 2, flags)
    header += _checksum(header)
    if not body:
        return header
    return header + body + _checksum(body)


def sentence(text: str) -> bytes:
    return f"${text}*{reduce(xor, text.encode()):02X}\r\n".encode()


def take_frame(buffer: bytearray) -> Frame | None:
    """Remove the next good frame from the buffer, with whatever precedes it."""
    while (start := buffer.find(SYNC)) >= 0:
        del buffer[:start]
        if len(buffer) < HEADER_BYTES:
            return None
        header = bytes(buffer[:HEADER_BYTES])
        _, message_id, words, flags, _ = struct.unpack("<5H", header)
        if header[-2:] == _checksum(header[:-2]) and words < DATA_WORDS_LIMIT:
            body_end = HEADER_BYTES + 2 * words
            end = body_end + 2 if words else body_end  # Only data have a checksum of their own.
            if len(buffer) < end:
                return None
            body = bytes(buffer[HEADER_BYTES:body_end])
            if buffer[:end] == frame(message_id, body, flags):
                del buffer[:end]
                return Frame(message_id=message_id, flags=flags, body=body)
        del buffer[: len(SYNC)]
    del buffer[:-1]  # The last byte may be half of a sync word.
    return None


def take_sentence(buffer: bytearray) -> list[str] | None:
    """Remove the next good sentence from the buffer, and return its fields. The checksum is optional."""
    while (end := buffer.find(b"\n")) >= 0:
        _, _, line = bytes(buffer[:end]).rpartition(b"$")
        del buffer[: end + 1]
        text, _, checksum = line.strip().partition(b"*")
        if text and checksum.upper() in (b"", b"%02X" % reduce(xor, text)):
            return text.decode("latin-1").split(",")
    del buffer[:-KEPT_SENTENCE_BYTES]
    return None
