"""Finds frames in a mixed stream of Zodiac binary, NMEA, NovAtel logs and noise."""

import re
import struct
from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

from . import novatel
from .binary.frame import HEADER, MAX_DATA_WORDS, SYNC
from .nmea.standard import checksum

Kind = Literal["binary", "nmea", "unchecked-nmea", "novatel", "greeting"]
Frame = tuple[Kind, bytes]
"""A frame's kind and its bytes as they came, without a line end."""

LONGEST_TEXT = 520
"""In bytes: more than any text that `_ANY_START` matches. So much is kept in case it is the start of one."""
BUFFER_LIMIT = HEADER.size + 2 * (MAX_DATA_WORDS + 1)
"""The most bytes that are kept from one call to the next: the longest binary frame, with its checksum."""
LENGTH_JITTER = 3
"""A sentence is taken to be at most this many bytes shorter than the last of its kind."""
SENTENCE_KEY_BYTES = 10
"""Sentences that start with the same bytes are of one kind. These reach as far as the number of a GSV's part."""
MAX_SENTENCE_KINDS = 64
"""How many lengths are remembered."""
CACHED_HEADERS = 512
"""Receivers send the same few headers again and again."""

# No frame can start inside one of these texts, so the result cannot depend on where a read ends.
_BINARY_START = re.compile(rb"\xff\x81...[\x00-\x03]", re.DOTALL)
_ANY_START = re.compile(
    # A binary header.
    rb"\xff\x81...[\x00-\x03]"
    # A sentence, up to its checksum or else to the line's end.
    rb"|\$([A-Z][A-Z0-9]{3,9},[ !\"%-)+-?A-~]{0,160})(?:\*([0-9A-Fa-f]{2})|(?=[\r\n]))"
    # A NovAtel log: ASCII, abbreviated ASCII, or the start of a binary one.
    rb"|#((?:QZSS)?IONUTCA,[+-;A-Z_a-z]{1,490})\*([0-9A-Fa-f]{8})"
    rb"|<(?:QZSS)?IONUTC [ -\"%-;=-?A-Z_a-z]{1,120}[\r\n]{1,3}<[ \t+-9Ee]{1,370}(?=[\r\n])"
    rb"|\xaa\x44\x12\x1c(?:\x08\x00|\x43\x05)..\x6c\x00"
    # What a receiver says while it speaks none of these: DeLorme's greetings, and Motorola's protocol.
    rb"|EARTHA(?=[\r\n])|ASTRAL(?=[\r\n])|@@[A-Z][a-z]",
    re.DOTALL,
)
_FIRST_BYTES = frozenset(b"\xff$")
"""With which a binary frame or a sentence starts."""
_HEADER_BYTES = HEADER.size
# These stand in for the position at which a frame ends.
_INCOMPLETE = 0
_DAMAGED = -1


class Framer:
    """Bytes in, frames out. Damage costs the damaged frame and no other; `counts` says what was skipped.

    The frames and the counts are the same however the stream is split among the calls.
    """

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._buffer = b""
        self._framed = 0
        """How much of the buffer belongs to a frame that was already returned."""
        self._sentence_lengths: dict[bytes, int] = {}
        """Of the latest sentences, by how they start."""

    def feed(self, data: bytes) -> list[Frame]:
        """The frames that these bytes complete, each as its kind and its bytes."""
        return self._scan(self._buffer + data, ended=False)

    def flush(self) -> list[Frame]:
        """At the end of a stream: give up on what is incomplete, and return what it was hiding."""
        return self._scan(self._buffer + b"\n", ended=True)

    def _lacking(self) -> tuple[int, bool]:
        """How many more bytes a frame will probably need, and whether one has begun.

        A session uses this to sleep until a read is worthwhile. The underscore keeps it out of the public API.
        """
        begun = self._buffer[self._framed :].lstrip(b"\r\n")
        if len(begun) < _HEADER_BYTES:
            return _HEADER_BYTES - len(begun), bool(begun)
        shape = _shape(begun[:_HEADER_BYTES])
        if shape:
            length, _ = shape
            return length - len(begun), True
        if begun.startswith(b"$") and b"*" not in begun[-2:]:
            last_length = self._sentence_lengths.get(begun[:SENTENCE_KEY_BYTES], 0)
            return max(len("*hh"), last_length - LENGTH_JITTER - len(begun)), True
        return 1, True

    def _scan(self, data: bytes, ended: bool) -> list[Frame]:
        frames: list[Frame] = []
        size = len(data)
        position = 0  # Where the next frame may start.
        framed = self._framed  # Where the last frame ended. What lies between that and the next frame is noise.
        kind: Kind
        while position < size:
            # The usual case needs no search: a binary frame right after the last frame, with no sync bytes inside.
            shape = _shape(data[position : position + _HEADER_BYTES]) if position == framed else None
            if shape:
                length, unpack_body = shape
                frame = data[position : position + length]
                if frame.rfind(SYNC) == 0:
                    if len(frame) < length:
                        if not ended:
                            break
                    elif frame[-1] not in _FIRST_BYTES and sum(unpack_body(frame, _HEADER_BYTES)) & 0xFFFF == 0:
                        frames.append(("binary", frame))
                        position += length
                        framed = position
                        continue

            match = _ANY_START.search(data, position)
            if match is None:
                position = size if ended else max(position, size - LONGEST_TEXT)
                break
            start = match.start()
            if data[start] == 0xFF:
                kind = "binary"
                end = _binary_end(data, start)
            else:
                kind, end = _other_end(data, match)
            if end == _INCOMPLETE and not ended:
                position = start
                break
            if end in (_INCOMPLETE, _DAMAGED):
                self.counts["damaged_frames"] += 1
                position = start + 1
                continue

            if start > framed:
                self._count_noise(data, framed, start)
            frame = data[start:end]
            frames.append((kind, frame))
            if kind == "nmea":
                if len(self._sentence_lengths) >= MAX_SENTENCE_KINDS:
                    self._sentence_lengths.clear()
                self._sentence_lengths[frame[:SENTENCE_KEY_BYTES]] = len(frame)
            framed = end
            position = end
            if frame[-1] in _FIRST_BYTES:
                # A frame that lost its last byte still checks if the next frame starts with the same byte.
                position -= 1

        if position > framed:
            self._count_noise(data, framed, position)
        self._buffer = data[position:]
        self._framed = max(0, framed - position)
        return frames

    def _count_noise(self, data: bytes, start: int, end: int) -> None:
        """Line ends are no noise."""
        noise = end - start - data.count(b"\r", start, end) - data.count(b"\n", start, end)
        if noise:
            self.counts["noise_bytes"] += noise


@lru_cache(maxsize=CACHED_HEADERS)
def _shape(header: bytes) -> tuple[int, Callable[[bytes, int], tuple[int, ...]]] | None:
    """If this is a valid header: the frame's length in bytes, and what unpacks the words after the header."""
    if len(header) < _HEADER_BYTES or not _BINARY_START.match(header):
        return None
    words = HEADER.unpack(header)
    if sum(words) & 0xFFFF:
        return None
    body_words = words[2]
    if body_words:
        body_words += 1  # Data are followed by their checksum.
    return _HEADER_BYTES + 2 * body_words, struct.Struct(f"<{body_words}H").unpack_from


def _binary_end(data: bytes, start: int) -> int:
    """Where the binary frame at `start` ends, or `_INCOMPLETE` or `_DAMAGED`."""
    body = start + _HEADER_BYTES
    if body > len(data):
        return _INCOMPLETE
    shape = _shape(data[start:body])
    if shape is None:
        return _DAMAGED
    length, unpack_body = shape
    end = start + length
    # Good frames sum to zero, so after a cut they can pass for the missing body: a header inside means a cut.
    if _holds_header(data[body:end]):
        return _DAMAGED
    if end > len(data):
        return _INCOMPLETE
    if sum(unpack_body(data, body)) & 0xFFFF:
        return _DAMAGED
    return end


def _holds_header(body: bytes) -> bool:
    start = body.find(SYNC)
    while start >= 0:
        if _shape(body[start : start + _HEADER_BYTES]):
            return True
        start = body.find(SYNC, start + 1)
    return False


def _other_end(data: bytes, match: re.Match[bytes]) -> tuple[Kind, int]:
    """The kind of what `_ANY_START` matched, and where it ends, or `_INCOMPLETE` or `_DAMAGED`."""
    sentence, sentence_checksum, log, log_crc = match.groups()
    start, end = match.span()
    if sentence:
        if not sentence_checksum:
            return "unchecked-nmea", end
        if checksum(sentence) != int(sentence_checksum, 16):
            return "nmea", _DAMAGED
        return "nmea", end
    if log:
        if novatel.crc32(log) != int(log_crc, 16):
            return "novatel", _DAMAGED
        return "novatel", end
    if data.startswith(b"<", start):  # The abbreviated form has no CRC.
        return "novatel", end
    if data.startswith(novatel.SYNC, start):
        return "novatel", _binary_log_end(data, start)
    return "greeting", end


def _binary_log_end(data: bytes, start: int) -> int:
    end = start + novatel.BINARY_LENGTH
    if end > len(data):
        return _INCOMPLETE
    if novatel.crc32(data[start:end]) != 0:
        return _DAMAGED
    return end
