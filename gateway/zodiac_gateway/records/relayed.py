"""Rebuilds the RTCM 2 messages that a receiver passes on in 1150."""

from typing import NamedTuple

from ..gnss.rtcm2 import PREAMBLE, Rtcm2Encoder, Words, message_length, message_type
from ..protocol.binary.corrections import RawRtcm
from .diagnostics import Diagnostics
from .records import Rtcm

SHIFTS = (0, 6, 8)
"""Where in its 32 bits a 24-bit word may sit. No capture shows which."""
Z_COUNTS_PER_HOUR = 6000
"""The z-count is the time within the hour, in steps of 0.6 s."""


class _Reading(NamedTuple):
    shift: int
    words: Words


class RelayedRtcm:
    """Gives each relayed message once, with parity that follows on from the one before."""

    def __init__(self, diagnostics: Diagnostics) -> None:
        self._diagnostics = diagnostics
        self._encoder = Rtcm2Encoder()
        self._last_sequence: int | None = None

    def rebuild(self, message: RawRtcm) -> Rtcm | None:
        if message.sequence == self._last_sequence or not any(message.words):
            return None
        self._last_sequence = message.sequence
        pairs = zip(message.words[::2], message.words[1::2], strict=True)
        reading = _find_words([low | high << 16 for low, high in pairs])
        if reading is None:
            self._diagnostics.drop(
                "implausible_1150", "message 1150 holds no RTCM header; only its raw words are published"
            )
            return None
        self._diagnostics.layouts[1150] = f"each word shifted by {reading.shift} bits"
        words = reading.words
        return Rtcm(
            message.receiver,
            type=message_type(words) or 64,  # Type 64 is sent as 0.
            station=words[0] & 0x3FF,
            z_count=_z_count(words) * 6 / 10,
            sequence=words[1] >> 8 & 7,
            health=words[1] & 7,
            words=words,
            data=self._encoder.encode(words),
        )


def _z_count(words: Words) -> int:
    return words[1] >> 11


def _find_words(double_words: list[int]) -> _Reading | None:
    candidates = []
    for shift in SHIFTS:
        shifted = [double_word >> shift & 0xFFFFFF for double_word in double_words]
        if shifted[0] >> 16 != PREAMBLE:
            continue
        words = tuple(shifted[: message_length(shifted)])
        unused_bits_are_zero = all(word << shift == whole for word, whole in zip(words, double_words, strict=False))
        if unused_bits_are_zero:
            return _Reading(shift, words)
        if _z_count(words) < Z_COUNTS_PER_HOUR:
            candidates.append(_Reading(shift, words))
    # Unused bits need not be zero, but then the header alone must settle it.
    return candidates[0] if len(candidates) == 1 else None
