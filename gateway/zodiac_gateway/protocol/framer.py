"""Finds frames in a mixed stream of Zodiac binary, NMEA, NovAtel logs and noise."""

import re
import struct
from collections import Counter
from collections.abc import Callable
from typing import Literal

from ..memo import Memo
from . import novatel
from .binary.frame import HEADER, MAX_DATA_WORDS, SYNC
from .nmea.standard import checksum

Kind = Literal["binary", "nmea", "unchecked-nmea", "novatel", "greeting"]
Frame = tuple[Kind, bytes]
"""A frame's kind and its bytes as they came, without a line end."""

LONGEST_TEXT = 520
LENGTH_JITTER = 3
BUFFER_LIMIT = 2 * MAX_DATA_WORDS + 12
"""The most that is kept from one call to the next."""

# No frame can start inside one of these texts, so the result cannot depend on where a read ends.
_BINARY_START = re.compile(rb"\xff\x81...[\x00-\x03]", re.DOTALL)
_ANY_START = re.compile(
    rb"\xff\x81...[\x00-\x03]"
    rb"|\$([A-Z][A-Z0-9]{3,9},[ !\"%-)+-?A-~]{0,160})(?:\*([0-9A-Fa-f]{2})|(?=[\r\n]))"
    rb"|#((?:QZSS)?IONUTCA,[+-;A-Z_a-z]{1,490})\*([0-9A-Fa-f]{8})"
    rb"|<(?:QZSS)?IONUTC [ -\"%-;=-?A-Z_a-z]{1,120}[\r\n]{1,3}<[ \t+-9Ee]{1,370}(?=[\r\n])"
    rb"|\xaa\x44\x12\x1c(?:\x08\x00|\x43\x05)..\x6c\x00"
    rb"|EARTHA(?=[\r\n])|ASTRAL(?=[\r\n])|@@[A-Z][a-z]",
    re.DOTALL,
)
_FIRST_BYTES = frozenset(b"\xff$")
_INCOMPLETE, _DAMAGED = 0, -1


class Framer:
    """Bytes in, frames out. Damage costs the damaged frame and no other; `counts` says what was skipped."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._buffer = b""
        self._framed = 0
        """How much of the buffer belongs to a frame that was already returned."""
        self._lengths: dict[bytes, int] = {}
        """Of the latest sentences, by how they start."""

    def _lacking(self) -> tuple[int, bool]:
        """How many more bytes a frame will probably need, and whether one has begun."""
        begun = self._buffer[self._framed :].lstrip(b"\r\n")
        if len(begun) < HEADER.size:
            return HEADER.size - len(begun), bool(begun)
        if shape := _SHAPES[begun[: HEADER.size]]:
            return shape[0] - len(begun), True
        if begun.startswith(b"$") and b"*" not in begun[-2:]:
            return max(len("*hh"), self._lengths.get(begun[:10], 0) - LENGTH_JITTER - len(begun)), True
        return 1, True

    def feed(self, data: bytes) -> list[Frame]:
        """The frames that these bytes complete, each as its kind and its bytes."""
        return self._scan(self._buffer + data, ended=False)

    def flush(self) -> list[Frame]:
        """At the end of a stream: give up on what is incomplete, and return what it was hiding."""
        return self._scan(self._buffer + b"\n", ended=True)

    def _scan(self, data: bytes, ended: bool) -> list[Frame]:
        frames: list[Frame] = []
        position, framed, size = 0, self._framed, len(data)
        kind: Kind
        while position < size:
            # The usual case, kept short: a sound frame right after the last one.
            if position == framed and (shape := _SHAPES[data[position : position + 10]]):
                length, unpack = shape
                frame = data[position : position + length]
                unambiguous = len(frame) == length and not frame.rfind(SYNC) and frame[-1] not in _FIRST_BYTES
                if unambiguous and not sum(unpack(frame, 10)) & 0xFFFF:
                    frames.append(("binary", frame))
                    position = framed = position + length
                    continue
                if len(frame) < length and not ended and not frame.rfind(SYNC):
                    break
            match = _ANY_START.search(data, position)
            if match is None:
                position = size if ended else max(position, size - LONGEST_TEXT)
                break
            start = match.start()
            if data[start] == 0xFF:
                kind, end = "binary", _binary_end(data, start)
            else:
                kind, end = _other_end(data, match)
            if end == _INCOMPLETE and not ended:
                position = start
                break
            if end <= 0:
                self.counts["damaged_frames"] += 1
                position = start + 1
                continue
            if start > framed:
                self._count_noise(data, framed, start)
            frames.append((kind, data[start:end]))
            if kind == "nmea":
                self._lengths = self._lengths if len(self._lengths) < 64 else {}
                self._lengths[data[start : start + 10]] = end - start
            framed = end
            # A frame that lost its last byte still checks if the next frame starts with the same byte.
            position = end - 1 if data[end - 1] in _FIRST_BYTES else end
        if position > framed:
            self._count_noise(data, framed, position)
        self._buffer, self._framed = data[position:], max(0, framed - position)
        return frames

    def _count_noise(self, data: bytes, start: int, end: int) -> None:
        if noise := end - start - data.count(b"\r", start, end) - data.count(b"\n", start, end):
            self.counts["noise_bytes"] += noise


def _shape(header: bytes) -> tuple[int, Callable[[bytes, int], tuple[int, ...]]] | None:
    """If this is a valid header: the frame's length, and what unpacks the words after the header."""
    if len(header) < HEADER.size or not _BINARY_START.match(header) or sum(words := HEADER.unpack(header)) & 0xFFFF:
        return None
    count = words[2] and words[2] + 1
    return HEADER.size + 2 * count, struct.Struct(f"<{count}H").unpack_from


_SHAPES = Memo(_shape, limit=512)


def _binary_end(data: bytes, start: int) -> int:
    body = start + HEADER.size
    if body > len(data):
        return _INCOMPLETE
    if not (shape := _SHAPES[data[start:body]]):
        return _DAMAGED
    length, unpack = shape
    end = start + length
    # Good frames sum to zero, so after a cut they can pass for the missing body: a header inside means a cut.
    if _holds_header(data, body, min(end, len(data))):
        return _DAMAGED
    if end > len(data):
        return _INCOMPLETE
    return _DAMAGED if sum(unpack(data, body)) & 0xFFFF else end


def _holds_header(data: bytes, start: int, end: int) -> bool:
    while (match := _BINARY_START.search(data, start, end)) and match.start() + HEADER.size <= end:
        if not sum(HEADER.unpack_from(data, match.start())) & 0xFFFF:
            return True
        start = match.start() + 1
    return False


def _other_end(data: bytes, match: re.Match[bytes]) -> tuple[Kind, int]:
    sentence, sentence_checksum, log, log_crc = match.groups()
    start, end = match.span()
    if sentence and not sentence_checksum:
        return "unchecked-nmea", end
    if sentence:
        return "nmea", end if checksum(sentence) == int(sentence_checksum, 16) else _DAMAGED
    if log:
        return "novatel", end if novatel.crc32(log) == int(log_crc, 16) else _DAMAGED
    if data.startswith(b"<", start):
        return "novatel", end
    if not data.startswith(novatel.SYNC, start):
        return "greeting", end
    end = start + novatel.BINARY_LENGTH
    if end > len(data):
        return "novatel", _INCOMPLETE
    return "novatel", _DAMAGED if novatel.crc32(data[start:end]) else end
