"""Rebuilds the satellites' subframes from the data words in message 1102, which every firmware has."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ...gnss.rtcm2 import checked_word
from ...protocol.binary.tracking import MeasurementTimeMark
from ..diagnostics import Diagnostics
from ..time.ticks import ticks_between

PREAMBLE = 0x8B
INVERTED_PREAMBLE = 0x74
WORDS_PER_SUBFRAME = 10
MAX_SUBFRAME_TICKS = 900
"""A subframe takes 6 s, so after this long ten words may have been missed, and the index would not show it."""
MAX_UNREADABLE = 5
"""After this many subframes in a row without a preamble, the layout is blamed instead of the signal."""


class Subframe(NamedTuple):
    prn: int
    number: int
    data: bytes
    """Words 3 to 10, without parity."""


@dataclass
class _Partial:
    started_ticks: int
    words: list[int]

    def ends_with(self, index: int, word: int) -> bool:
        return index == len(self.words) - 1 and word == self.words[-1]

    def expects(self, index: int, ticks: int) -> bool:
        return index == len(self.words) and ticks_between(self.started_ticks, ticks) < MAX_SUBFRAME_TICKS


class Subframes:
    """Collects each satellite's words. A subframe comes out only if all ten came in order, with good parity."""

    def __init__(self, diagnostics: Diagnostics) -> None:
        self._diagnostics = diagnostics
        self._partial: dict[int, _Partial] = {}
        """By PRN."""
        self._unreadable_in_a_row = 0

    def add(self, message: MeasurementTimeMark) -> Iterator[Subframe]:
        for channel in message.channels:
            if not 1 <= channel.prn <= 32:
                continue
            slots = (
                (channel.data_word1, channel.data_word1_valid, channel.data_word1_parity_error),
                (channel.data_word2, channel.data_word2_valid, channel.data_word2_parity_error),
            )
            for slot, (word, is_present, is_damaged) in enumerate(slots):
                if not is_present:
                    continue
                if is_damaged:
                    self._abandon(channel.prn)
                    continue
                index = (channel.subframe_index + slot) % WORDS_PER_SUBFRAME
                subframe = self._add_word(channel.prn, index, word, message.set_time)
                if subframe:
                    yield subframe

    def _add_word(self, prn: int, index: int, word: int, ticks: int) -> Subframe | None:
        partial = self._partial.get(prn)
        if partial and partial.ends_with(index, word):  # The same word again.
            return None
        if partial and partial.expects(index, ticks):
            partial.words.append(word)
            if len(partial.words) < WORDS_PER_SUBFRAME:
                return None
            del self._partial[prn]
            return self._read(prn, partial.words)
        self._abandon(prn)
        if index == 0:
            self._partial[prn] = _Partial(ticks, [word])
        return None

    def _abandon(self, prn: int) -> None:
        if self._partial.pop(prn, None):
            self._diagnostics.counts["incomplete_subframes"] += 1

    def _read(self, prn: int, words: list[int]) -> Subframe | None:
        """The vendor speaks of 30-bit words; a real flight had the data in the low 24. The preamble tells which."""
        readings = {"in the low 24 bits": [word & 0xFFFFFF for word in words], "30-bit words": _without_parity(words)}
        last_layout = self._diagnostics.layouts.get(1102)
        for layout in sorted(readings, key=lambda layout: layout != last_layout):  # What worked last is tried first.
            telemetry, handover, *data = readings[layout]
            number = handover >> 2 & 7
            if telemetry >> 16 == PREAMBLE and 1 <= number <= 5:
                self._diagnostics.layouts[1102] = layout
                self._unreadable_in_a_row = 0
                return Subframe(prn, number, b"".join(word.to_bytes(3) for word in data))
        self._diagnostics.counts["incomplete_subframes"] += 1
        self._unreadable_in_a_row += 1
        if self._unreadable_in_a_row >= MAX_UNREADABLE:
            self._diagnostics.drop(
                "implausible_1102", "the data words in message 1102 hold no preamble in either layout"
            )
        return None


def _without_parity(words: list[int]) -> list[int]:
    """As broadcast, a word is inverted if the one before ends in 1. The parity shows whether that has been undone."""
    bits_before = 0b11 if words[0] >> 22 == INVERTED_PREAMBLE else 0b00
    data_words = []
    for word in words:
        data = checked_word(bits_before << 30 | word)
        data_words.append(word >> 6 if data is None else data)
        bits_before = word & 0b11
    return data_words
