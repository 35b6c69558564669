"""RTCM SC-104 version 2 on the wire: 30-bit words with GPS parity, six bits to a byte.

A word is 24 data bits and 6 parity bits. Its parity also covers the last two bits of the word before, D29 and D30, and
its data are inverted if D30 is set. A byte is 01 and then six of the stream's bits, the earliest of them lowest.
"""

from collections.abc import Sequence
from typing import NamedTuple

PREAMBLE = 0x66
WORD_BITS = 30
HEADER_WORDS = 2
HEADER_BITS = HEADER_WORDS * WORD_BITS
MAX_GAP_BYTES = 1024
"""The most that is held while no message ends. Then the older half is discarded."""

_DATA_MASK = (1 << 24) - 1
_WORD_MASK = (1 << WORD_BITS) - 1
_HEADER_MASK = (1 << HEADER_BITS) - 1
_D29 = 0b10
_D30 = 0b01
# For each parity bit: which bit of the word before, and which data bits, it covers.
_PARITY = ((_D29, 0xEC7CD2), (_D30, 0x763E69), (_D29, 0xBB1F34), (_D30, 0x5D8F9A), (_D30, 0xAEC7CD), (_D29, 0x2DEA27))
_BYTE_MARK = 0x40
_REVERSED = [int(f"{six:06b}"[::-1], 2) for six in range(64)]

Words = tuple[int, ...]
"""A message: its two header words and its data words, 24 bits each."""


def message_type(words: Sequence[int]) -> int:
    return (words[0] >> 10) & 0x3F


def message_length(words: Sequence[int]) -> int:
    """In words, the header included."""
    return HEADER_WORDS + ((words[1] >> 3) & 0x1F)


def _with_parity(data: int, previous: int) -> int:
    """The word as it is sent after the word `previous`."""
    word = data
    if previous & _D30:
        word ^= _DATA_MASK
    for carried, covered in _PARITY:
        ones = (data & covered).bit_count() + (previous & carried).bit_count()
        word = (word << 1) | (ones & 1)
    return word


def checked_word(window: int) -> int | None:
    """The data of the word in the low 30 bits, if its parity is right; the two bits above precede it."""
    previous = window >> WORD_BITS
    word = window & _WORD_MASK
    data = word >> len(_PARITY)
    if previous & _D30:
        data ^= _DATA_MASK
    if _with_parity(data, previous) != word:
        return None
    return data


class Rtcm2Encoder:
    """Writes one stream. Each word's parity depends on the word before, so every stream needs its own."""

    def __init__(self) -> None:
        self._previous = 0

    def encode(self, words: Sequence[int]) -> bytes:
        """One message, from its 24-bit words with the header."""
        stream = bytearray()
        for data in words:
            word = _with_parity(data, self._previous)
            self._previous = word
            stream += bytes(_BYTE_MARK | _REVERSED[(word >> shift) & 0x3F] for shift in (24, 18, 12, 6, 0))
        return bytes(stream)

    def continue_after(self, stream: bytes) -> None:
        """Take up a stream that was written elsewhere and ends with a data byte."""
        self._previous = _REVERSED[stream[-1] & 0x3F]


class Segment(NamedTuple):
    words: Words
    wire: bytes
    """The bytes as they came, from the end of the previous message to the end of this one."""
    follows_on: bool
    """False where bytes before `wire` were discarded."""


class Rtcm2Splitter:
    """Finds the messages in a stream, at any bit offset, and keeps the bytes that carried them.

    While it has no words, it looks for a header after every bit. Once it has a header, it checks a word every 30 bits.
    Every byte ends up in one segment's `wire`, or is counted as discarded.
    """

    def __init__(self) -> None:
        self.discarded_bytes = 0
        self._held = bytearray()
        """The bytes since the last message ended."""
        self._follows_on = True
        self._window = 0
        """The latest 60 bits, the newest lowest."""
        self._bits_until_check = HEADER_BITS
        self._words: list[int] = []
        """Of the message that is arriving."""

    def feed(self, data: bytes) -> list[Segment]:
        segments = []
        for byte in data:
            self._held.append(byte)
            if len(self._held) > MAX_GAP_BYTES:
                del self._held[: MAX_GAP_BYTES // 2]
                self.discarded_bytes += MAX_GAP_BYTES // 2
                self._follows_on = False
            if (byte & 0xC0) != _BYTE_MARK:
                continue
            for shift in range(6):
                words = self._take_bit((byte >> shift) & 1)
                if words:
                    segments.append(Segment(words=words, wire=bytes(self._held), follows_on=self._follows_on))
                    self._held.clear()
                    self._follows_on = True
        return segments

    def _take_bit(self, bit: int) -> Words | None:
        """The message that this bit completes, if any."""
        self._window = ((self._window << 1) | bit) & _HEADER_MASK
        self._bits_until_check -= 1
        if self._bits_until_check > 0:
            return None
        data = checked_word(self._window) if self._words else None
        if data is None:
            self._words = _header(self._window)
        else:
            self._words.append(data)
        if not self._words:
            return None
        if len(self._words) < message_length(self._words):
            self._bits_until_check = WORD_BITS
            return None
        message = tuple(self._words)
        self._words = []
        self._bits_until_check = HEADER_BITS
        return message


def _header(window: int) -> list[int]:
    """Both header words if these 60 bits are a header, or else none. One word alone would too often be chance."""
    first = window >> WORD_BITS
    # The two bits before the first word may have been lost, or never sent. The preamble's polarity gives D30.
    preamble = first >> (WORD_BITS - 8)
    if preamble == PREAMBLE ^ 0xFF:
        first |= _D30 << WORD_BITS
    elif preamble != PREAMBLE:
        return []
    # D29 is tried both ways.
    first_data = checked_word(first) or checked_word(first | (_D29 << WORD_BITS))
    second_data = checked_word(window)
    if first_data is None or second_data is None:
        return []
    return [first_data, second_data]
