"""What a sentence with a position claims about it."""

from typing import NamedTuple, get_args

from ...protocol.nmea.others import Gll, Gns
from ...protocol.nmea.outputs import Gga, Rmc
from ..records import Quality

Position = Gga | Gns | Rmc | Gll
POSITION_SENTENCES = frozenset(get_args(Position))


class Validity(NamedTuple):
    """What kind of measured position a sentence holds."""

    dgps: bool | None
    quality: Quality | None = None


# What is missing from these is no measurement: dead reckoning, manual input and simulation.
BY_GGA_QUALITY: dict[int | None, Validity] = {
    1: Validity(dgps=False),
    2: Validity(dgps=True),
    3: Validity(dgps=False),
    4: Validity(dgps=True, quality="rtk-fixed"),
    5: Validity(dgps=True, quality="rtk-float"),
    9: Validity(dgps=True, quality="sbas"),
}
BY_MODE_LETTER = {
    "R": BY_GGA_QUALITY[4],
    "F": BY_GGA_QUALITY[5],
    "D": Validity(dgps=True),
    "P": Validity(dgps=False),
    "A": Validity(dgps=False),
}
"""The best first."""
NOT_MEASURED = frozenset("EMSN")
"""The mode letters for estimated, manual, simulated and no position."""

_VOID_GLL_FIELDS = ("", "", "", "", "", "V")
"""Since NMEA 2.3 a mode letter follows."""
_VOID_GNS_FIELDS = ("", "", "", "", "", "N", "", "", "", "", "", "")


def validity_of(sentence: Position) -> Validity | None:
    """None unless it holds a measured position, and says when."""
    if sentence.time is None or sentence.latitude is None or sentence.longitude is None:
        return None
    if sentence.latitude == sentence.longitude == 0:  # What a receiver holds before it knows better.
        return None
    if isinstance(sentence, Gga):
        return BY_GGA_QUALITY.get(sentence.quality)
    letters = sentence.mode or ""
    best = next((validity for letter, validity in BY_MODE_LETTER.items() if letter in letters), None)
    if isinstance(sentence, Gns):  # It has a letter for each system, and no other status.
        return best
    if not sentence.valid or letters in NOT_MEASURED:
        return None
    return best or Validity(dgps=None)  # Older sentences have no mode letter.


def without_false_position(sentence: Position) -> Position:
    """Without a fix a receiver sends a stored position and a made-up date. Nobody should see them.

    No field is taken off the end, since programs unpack `fields`.
    """
    if validity_of(sentence):
        return sentence
    receiver = sentence.receiver
    talker = sentence.talker
    if isinstance(sentence, Rmc):
        return Rmc(valid=False, receiver=receiver, talker=talker)
    if isinstance(sentence, Gga):
        return Gga(quality=0, satellites_used=sentence.satellites_used, receiver=receiver, talker=talker)
    if isinstance(sentence, Gll):
        fields: tuple[str, ...] = _VOID_GLL_FIELDS
        if len(sentence.fields) > len(fields):
            fields = (*fields, "N", *sentence.fields[len(fields) + 1 :])
        return Gll(sentence.address, fields, valid=False, receiver=receiver, talker=talker)
    fields = _VOID_GNS_FIELDS + sentence.fields[len(_VOID_GNS_FIELDS) :]
    return Gns(sentence.address, fields, mode="N", receiver=receiver, talker=talker)
