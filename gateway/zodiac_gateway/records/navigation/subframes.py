"""Rebuilds the satellites' subframes from the data words in message 1102, which every firmware has."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ...gnss.rtcm2 import checked_word
from ...protocol.binary.tracking import MeasurementTimeMark
from ..diagnostics import Diagnostics

PREAMBLE = 0x8B
LONGEST_SUBFRAME = 900
"""In ticks. It takes 6 s, so after this long ten words have been missed, and the index would not show it."""
MAX_STRIKES = 5


class Subframe(NamedTuple):
    prn: int
    number: int
    data: bytes
    """Words 3 to 10, without parity."""


@dataclass
class _Partial:
    started: int
    words: list[int]


class Subframes:
    def __init__(self, diagnostics: Diagnostics) -> None:
        self._diagnostics = diagnostics
        self._partial: dict[int, _Partial] = {}
        self._strikes = 0

    def add(self, message: MeasurementTimeMark) -> Iterator[Subframe]:
        for each in message.channels:
            words = (
                (each.data_word1, each.data_word1_valid, each.data_word1_parity_error),
                (each.data_word2, each.data_word2_valid, each.data_word2_parity_error),
            )
            for step, (word, valid, bad) in enumerate(words):
                if valid and 1 <= each.prn <= 32:
                    whole = self._add_word(each.prn, (each.subframe_index + step) % 10, word, bad, message.set_time)
                    yield from self._subframe(each.prn, whole) if whole else ()

    def _add_word(self, prn: int, index: int, word: int, bad: bool, ticks: int) -> list[int] | None:
        partial = self._partial.get(prn)
        if partial and not bad and (index, word) == (len(partial.words) - 1, partial.words[-1]):
            return None
        fits = partial and index == len(partial.words) and (ticks - partial.started) % 2**32 < LONGEST_SUBFRAME
        if partial and (bad or not fits):
            del self._partial[prn]
            self._diagnostics.counts["incomplete_subframes"] += 1
        if index == 0 and not bad:
            self._partial[prn] = _Partial(ticks, [word])
        elif partial and fits and not bad:
            partial.words.append(word)
            return self._partial.pop(prn).words if index == 9 else None
        return None

    def _subframe(self, prn: int, words: list[int]) -> list[Subframe]:
        """The vendor speaks of 30-bit words; a real flight had the data in the low 24. The preamble tells which."""
        layouts = {"in the low 24 bits": [word & 0xFFFFFF for word in words], "30-bit words": _without_parity(words)}
        known = self._diagnostics.layouts.get(1102)
        for layout, data in sorted(layouts.items(), key=lambda each: each[0] != known):
            if data[0] >> 16 == PREAMBLE and 1 <= (number := data[1] >> 2 & 7) <= 5:
                self._diagnostics.layouts[1102], self._strikes = layout, 0
                return [Subframe(prn, number, b"".join(word.to_bytes(3) for word in data[2:]))]
        self._strikes += 1
        self._diagnostics.counts["incomplete_subframes"] += 1
        if self._strikes >= MAX_STRIKES:
            self._diagnostics.drop(
                "implausible_1102", "the data words in message 1102 hold no preamble in either layout"
            )
        return []


def _without_parity(words: list[int]) -> list[int]:
    """As broadcast, a word is inverted if the one before ends in 1. The parity shows whether that has been undone."""
    before = [3 * (words[0] >> 22 == PREAMBLE ^ 0xFF), *(word & 3 for word in words)]
    checked = (checked_word(last << 30 | word) for last, word in zip(before, words, strict=False))
    return [word >> 6 if data is None else data for word, data in zip(words, checked, strict=True)]
