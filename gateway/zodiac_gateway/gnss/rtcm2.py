"""RTCM SC-104 version 2 on the wire: 30-bit words with GPS parity, six bits to a byte."""

from collections.abc import Sequence
from typing import NamedTuple

PREAMBLE = 0x66
WORD_BITS = 30
MAX_GAP_BYTES = 1024
"""The most that is held while no message ends."""

# For each parity bit: which of the previous word's last two bits, and which data bits, it covers.
_PARITY = ((2, 0xEC7CD2), (1, 0x763E69), (2, 0xBB1F34), (1, 0x5D8F9A), (1, 0xAEC7CD), (2, 0x2DEA27))
_REVERSED = [int(f"{six:06b}"[::-1], 2) for six in range(64)]

Words = tuple[int, ...]
"""A message: its two header words and its data words, 24 bits each."""


def message_type(words: Sequence[int]) -> int:
    return words[0] >> 10 & 0x3F


def message_length(words: Sequence[int]) -> int:
    """In words, the header included."""
    return 2 + (words[1] >> 3 & 0x1F)


def _with_parity(data: int, previous: int) -> int:
    word = data ^ 0xFFFFFF if previous & 1 else data
    for carried, covered in _PARITY:
        word = word << 1 | ((data & covered).bit_count() + (previous & carried).bit_count()) & 1
    return word


def checked_word(window: int) -> int | None:
    """The data of the word in the low 30 bits, if its parity is right; the two bits above precede it."""
    previous = window >> 30
    data = window >> 6 & 0xFFFFFF
    if previous & 1:
        data ^= 0xFFFFFF
    return data if _with_parity(data, previous) == window & 0x3FFFFFFF else None


class Rtcm2Encoder:
    """Writes one stream. Each word's parity depends on the word before, so every stream needs its own."""

    def __init__(self) -> None:
        self._previous = 0

    def encode(self, words: Sequence[int]) -> bytes:
        """One message, from its 24-bit words with the header."""
        stream = bytearray()
        for data in words:
            word = _with_parity(data, self._previous)
            self._previous = word & 3
            stream += bytes(0x40 | _REVERSED[word >> shift & 0x3F] for shift in (24, 18, 12, 6, 0))
        return bytes(stream)

    def continue_after(self, stream: bytes) -> None:
        """Take up a stream that was written elsewhere and ends with a data byte."""
        self._previous = _REVERSED[stream[-1] & 0x3F] & 3


class Segment(NamedTuple):
    words: Words
    wire: bytes
    """The bytes as they came, from the end of the previous message to the end of this one."""
    follows_on: bool
    """False where bytes before `wire` were discarded."""


class Rtcm2Splitter:
    """Finds the messages in a stream, at any bit offset, and keeps the bytes that carried them."""

    def __init__(self) -> None:
        self.discarded_bytes = 0
        self._held = bytearray()
        self._follows_on = True
        self._window = 0
        self._bits_left = 2 * WORD_BITS
        self._words: list[int] = []

    def feed(self, data: bytes) -> list[Segment]:
        segments = []
        for byte in data:
            self._held.append(byte)
            if len(self._held) > MAX_GAP_BYTES:
                del self._held[: MAX_GAP_BYTES // 2]
                self.discarded_bytes += MAX_GAP_BYTES // 2
                self._follows_on = False
            if byte & 0xC0 != 0x40:
                continue
            for shift in range(6):
                if words := self._take_bit(byte >> shift & 1):
                    segments.append(Segment(words, bytes(self._held), self._follows_on))
                    self._held.clear()
                    self._follows_on = True
        return segments

    def _take_bit(self, bit: int) -> Words | None:
        window = self._window = (self._window << 1 | bit) & (1 << 2 * WORD_BITS) - 1
        self._bits_left -= 1
        if self._bits_left > 0:
            return None
        if self._words and (data := checked_word(window & 0xFFFFFFFF)) is not None:
            self._words.append(data)
        elif not (header := _header(window)):
            self._words.clear()
            return None
        else:
            self._words = header
        if len(self._words) < message_length(self._words):
            self._bits_left = WORD_BITS
            return None
        words, self._words, self._bits_left = tuple(self._words), [], 2 * WORD_BITS
        return words


def _header(window: int) -> list[int] | None:
    """Both header words, if these 60 bits are a header. One word alone would too often be chance."""
    first = window >> WORD_BITS
    if first >> 22 not in (PREAMBLE, PREAMBLE ^ 0xFF) or (second := checked_word(window & 0xFFFFFFFF)) is None:
        return None
    # The two bits before it may have been lost, or never sent. The preamble's polarity gives one of
    # them, and the other is tried both ways.
    first |= (first >> 22 != PREAMBLE) << 30
    data = checked_word(first) or checked_word(first | 1 << 31)
    return [data, second] if data else None
