"""The satellite systems, and the ways in which receivers number their satellites."""

from collections.abc import Iterable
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


class _Numbering(NamedTuple):
    satellites: int
    """How many satellites the system can have."""
    gpsd_offset: int
    """What gpsd adds to their numbers."""
    receiver_offsets: tuple[int, ...]
    """What one receiver or another adds."""


_NUMBERING: dict[System, _Numbering] = {
    "GLONASS": _Numbering(satellites=35, gpsd_offset=64, receiver_offsets=(0, 64)),
    "Galileo": _Numbering(satellites=63, gpsd_offset=300, receiver_offsets=(0, 100, 300)),
    "BeiDou": _Numbering(satellites=63, gpsd_offset=400, receiver_offsets=(0, 100, 200, 400)),
    "QZSS": _Numbering(satellites=10, gpsd_offset=192, receiver_offsets=(0, 192)),
    "NavIC": _Numbering(satellites=32, gpsd_offset=800, receiver_offsets=(0, 400, 800)),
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
"""NMEA and gpsd number the SBAS satellites 120 to 151 as 33 to 64. The later ones keep their own numbers."""


def identify(number: int, system: System | None) -> Identity | None:
    """`system` is what the sentence says, if anything. None for a number that no satellite has."""
    if system in _NUMBERING:
        return _first_fit(number, [(system, offset) for offset in _NUMBERING[system].receiver_offsets])
    if 1 <= number <= 32:
        return Identity(prn=number, system="GPS", svid=number)
    if 33 <= number <= 64:
        return Identity(prn=number, system="SBAS", svid=number + SBAS_OFFSET)
    if 120 <= number <= 151:
        return Identity(prn=number - SBAS_OFFSET, system="SBAS", svid=number)
    if 152 <= number <= 158:
        return Identity(prn=number, system="SBAS", svid=number)
    return _first_fit(number, _EXTENDED)


def _first_fit(number: int, offsets: Iterable[tuple[System, int]]) -> Identity | None:
    for system, offset in offsets:
        numbering = _NUMBERING[system]
        svid = number - offset
        if 1 <= svid <= numbering.satellites:
            return Identity(prn=numbering.gpsd_offset + svid, system=system, svid=svid)
    return None
