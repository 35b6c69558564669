"""What a sentence with a position claims about it."""

from typing import NamedTuple

from ...protocol.nmea.others import Gll, Gns
from ...protocol.nmea.outputs import Gga, Rmc
from ..records import Quality

Position = Gga | Gns | Rmc | Gll


class Validity(NamedTuple):
    dgps: bool | None
    quality: Quality | None = None


# What is missing from these is no measurement: dead reckoning, manual input and simulation.
BY_GGA_QUALITY: dict[int | None, Validity] = {
    1: Validity(False),
    2: Validity(True),
    3: Validity(False),
    4: Validity(True, "rtk-fixed"),
    5: Validity(True, "rtk-float"),
    9: Validity(True, "sbas"),
}
BY_MODE_LETTER = {
    "R": BY_GGA_QUALITY[4],
    "F": BY_GGA_QUALITY[5],
    "D": Validity(True),
    "P": Validity(False),
    "A": Validity(False),
}
"""The best first."""
NOT_MEASURED = frozenset("EMSN")


def validity_of(sentence: Position) -> Validity | None:
    """None unless it holds a measured position, and says when."""
    if sentence.time is None or sentence.latitude is None or sentence.longitude is None:
        return None
    if isinstance(sentence, Gga):
        return BY_GGA_QUALITY.get(sentence.quality)
    letters = sentence.mode or ""
    best = next((claim for letter, claim in BY_MODE_LETTER.items() if letter in letters), None)
    if isinstance(sentence, Gns):
        return best
    return best or Validity(None) if sentence.valid and letters not in NOT_MEASURED else None


def without_false_position(sentence: Position) -> Position:
    """Without a fix a receiver sends a stored position and a made-up date. Nobody should see them."""
    if validity_of(sentence):
        return sentence
    receiver, talker = sentence.receiver, sentence.talker
    if isinstance(sentence, Rmc):
        return Rmc(valid=False, receiver=receiver, talker=talker)
    if isinstance(sentence, Gga):
        return Gga(quality=0, satellites_used=sentence.satellites_used, receiver=receiver, talker=talker)
    if isinstance(sentence, Gll):
        return Gll(sentence.address, (*[""] * 5, "V"), valid=False, receiver=receiver, talker=talker)
    return Gns(sentence.address, (*[""] * 5, "N", *[""] * 6), mode="N", receiver=receiver, talker=talker)
