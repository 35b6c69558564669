"""The satellite systems, and the ways in which receivers number their satellites."""

from typing import Literal, NamedTuple

System = Literal["GPS", "SBAS", "GLONASS", "Galileo", "BeiDou", "QZSS", "NavIC"]

SYSTEM_IDS: dict[int, System] = {1: "GPS", 2: "GLONASS", 3: "Galileo", 4: "BeiDou", 5: "QZSS", 6: "NavIC"}
"""NMEA 4.10's."""
TALKERS: dict[System, str] = {
    "GPS": "GP",
    "GLONASS": "GL",
    "Galileo": "GA",
    "BeiDou": "GB",
    "QZSS": "GQ",
    "NavIC": "GI",
}
SYSTEM_OF_TALKER: dict[str | None, System] = {talker: system for system, talker in TALKERS.items()}
SYSTEM_OF_TALKER |= {"BD": "BeiDou", "PQ": "BeiDou", "QZ": "QZSS"}


class Identity(NamedTuple):
    prn: int
    """gpsd's number, which is unique across the systems."""
    system: System
    svid: int
    """The number within its system."""


# For each system: how many satellites it can have, what gpsd adds to their numbers, and what receivers add.
_NUMBERING: dict[System, tuple[int, int, tuple[int, ...]]] = {
    "GLONASS": (35, 64, (0, 64)),
    "Galileo": (63, 300, (0, 100, 300)),
    "BeiDou": (63, 400, (0, 100, 200, 400)),
    "QZSS": (10, 192, (0, 192)),
    "NavIC": (32, 800, (0, 400, 800)),
}
# Numbers that mean the same under any talker. 201 and 202 count as BeiDou, since QZSS has not reached them.
_EXTENDED: tuple[tuple[System, int], ...] = (
    ("GLONASS", 64),
    ("BeiDou", 200),
    ("QZSS", 192),
    ("Galileo", 300),
    ("BeiDou", 400),
)
SBAS_OFFSET = 87


def identify(number: int, system: System | None) -> Identity | None:
    """`system` is what the sentence says, if anything. None for a number that no satellite has."""
    if system in _NUMBERING:
        readings = [(system, offset) for offset in _NUMBERING[system][2]]
    elif 1 <= number <= 32:
        return Identity(number, "GPS", number)
    elif 33 <= number <= 64 or 120 <= number <= 158:
        svid = number + SBAS_OFFSET * (number <= 64)
        return Identity(svid - SBAS_OFFSET * (svid <= 151), "SBAS", svid)
    else:
        readings = list(_EXTENDED)
    for named, offset in readings:
        count, base, _ = _NUMBERING[named]
        if 1 <= number - offset <= count:
            return Identity(base + number - offset, named, number - offset)
    return None
