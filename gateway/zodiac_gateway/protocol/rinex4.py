"""The ION/UTC values of a RINEX 4 navigation file, which stand in records among the orbits.

QZSS sends one set of ionosphere values for Japan, and one for the wider area. The second is taken.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple

from ..gnss.gpstime import from_gps, gps_week
from .rinex import Fields, RinexValues, System, leap_fields_in

INDENT = 4
CELL = 19
"""After the indent, each line has four cells of this many columns."""
LONGEST_RECORD = 3
"""Lines after the title, of the records that are read."""
JAPAN = 1
"""The region code that follows QZSS's ionosphere values. Version 4.02 has JAPN in the title instead."""

_SYSTEMS: dict[str, System] = {"J": "QZSS", "G": "GPS"}
_UTC_NAMES = {"QZSS": "QZUT", "GPS": "GPUT"}


class _Candidate(NamedTuple):
    is_lnav: bool
    """From the message that a Zodiac or a NovAtel log also carries. QZSS's UTC may be there only from CNVX."""
    epoch: datetime
    fields: Fields


def read_version_4(header: list[str], body: Iterable[str], receiver: str, counts: Counter[str]) -> list[RinexValues]:
    """QZSS first. A damaged record is counted, and costs no other. Raises `ValueError` for a damaged header."""
    best: dict[tuple[str, System], _Candidate] = {}
    for title, lines in _records(body):
        kind, satellite, message, region, *_ = [*title, "", "", "", ""]
        system = _SYSTEMS.get(satellite[:1])
        if kind == "EPH":
            counts["orbit_records_not_read"] += 1
        try:
            if system and kind == "ION" and message == "LNAV" and region != "JAPN":
                fields = _ionosphere(lines)
            elif system and kind == "STO":
                fields = _utc(lines, _UTC_NAMES[system])
            else:
                continue
            candidate = _Candidate(message == "LNAV", _epoch(lines), fields)
        except (ValueError, IndexError):
            counts["damaged_records"] += 1
            continue
        earlier = best.get((kind, system))
        if fields and (earlier is None or candidate[:2] >= earlier[:2]):
            best[kind, system] = candidate

    found = []
    for system in _SYSTEMS.values():
        ionosphere = best.get(("ION", system))
        utc = best.get(("STO", system))
        if ionosphere:
            fields = ionosphere.fields | (utc.fields if utc else {}) | leap_fields_in(header)
            epoch = ionosphere.epoch
            found.append(RinexValues(receiver=receiver, system=system, time=epoch, recorded=epoch, **fields))
    return found


def _records(body: Iterable[str]) -> Iterator[tuple[list[str], list[str]]]:
    """The words of each title, and the lines after it."""
    title: list[str] = []
    lines: list[str] = []
    for line in body:
        if line.startswith(">"):
            yield title, lines
            title = line[1:].split()
            lines = []
        elif line.strip() and len(lines) < LONGEST_RECORD:
            lines.append(line)
    yield title, lines


def _cells(line: str) -> list[str]:
    return [line[start : start + CELL].strip() for start in range(INDENT, INDENT + 4 * CELL, CELL)]


def _number(cell: str) -> float:
    if not cell[-2:].isdigit() or cell[-4:-3] not in tuple("DdEe"):  # It was cut off, and would still read.
        raise ValueError(cell)
    return float(cell.upper().replace("D", "E"))


def _epoch(lines: list[str]) -> datetime:
    return datetime.strptime(_cells(lines[0])[0], "%Y %m %d %H %M %S").replace(tzinfo=UTC)


def _ionosphere(lines: list[str]) -> Fields:
    """Empty for Japan's."""
    cells = [cell for line in lines for cell in _cells(line)]
    terms = tuple(_number(cells[index]) for index in range(1, 9))
    if cells[9] and _number(cells[9]) == JAPAN:
        return {}
    return {"alpha": terms[:4], "beta": terms[4:]}


def _utc(lines: list[str], name: str) -> Fields:
    """Empty for an offset to another time scale. The epoch is the polynomial's reference time."""
    if _cells(lines[0])[1] != name:
        return {}
    _, a0, a1, _ = _cells(lines[1])
    reference = _epoch(lines)
    week = gps_week(reference)
    tot = round((reference - from_gps(week, 0)).total_seconds())
    return {"utc_a0": _number(a0), "utc_a1": _number(a1), "tot": tot, "utc_wn": week}
