"""Rebuilds the RTCM 2 messages that a receiver passes on in 1150."""

from ..gnss.rtcm2 import PREAMBLE, Rtcm2Encoder, Words, message_length, message_type
from ..protocol.binary.corrections import RawRtcm
from .diagnostics import Diagnostics
from .records import Rtcm

SHIFTS = (0, 6, 8)
"""Where in its 32 bits a 24-bit word may sit. No capture shows which."""
Z_COUNTS = 6000


class RelayedRtcm:
    def __init__(self, diagnostics: Diagnostics) -> None:
        self._diagnostics = diagnostics
        self._encoder = Rtcm2Encoder()
        self._sequence: int | None = None

    def rebuild(self, message: RawRtcm) -> Rtcm | None:
        if message.sequence == self._sequence or not any(message.words):
            return None
        self._sequence = message.sequence
        words = _find_words(
            [low | high << 16 for low, high in zip(message.words[::2], message.words[1::2], strict=True)]
        )
        if words is None:
            self._diagnostics.drop(
                "implausible_1150", "message 1150 holds no RTCM header; only its raw words are published"
            )
            return None
        shift = next(
            each for each in SHIFTS if (message.words[0] | message.words[1] << 16) >> each & 0xFFFFFF == words[0]
        )
        self._diagnostics.layouts[1150] = f"each word shifted by {shift} bits"
        return Rtcm(
            message.receiver,
            type=message_type(words) or 64,
            station=words[0] & 0x3FF,
            z_count=(words[1] >> 11) * 6 / 10,
            sequence=words[1] >> 8 & 7,
            health=words[1] & 7,
            words=words,
            data=self._encoder.encode(words),
        )


def _find_words(doubles: list[int]) -> Words | None:
    candidates = []
    for shift in SHIFTS:
        words = [double >> shift & 0xFFFFFF for double in doubles]
        if words[0] >> 16 == PREAMBLE:
            words = words[: message_length(words)]
            if all(word << shift == double for word, double in zip(words, doubles, strict=False)):
                return tuple(words)
            if words[1] >> 11 < Z_COUNTS:
                candidates.append(tuple(words))
    # Unused bits need not be zero, but then the preamble alone must settle it.
    return candidates[0] if len(candidates) == 1 else None
