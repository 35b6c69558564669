"""The ION/UTC values in the header of a RINEX 2 or 3 navigation file."""

import re
from datetime import UTC, datetime
from typing import Any, Literal

from ..gnss.gpstime import ERA_WEEKS, from_gps, full_year, gps_week, nearest_congruent
from ..gnss.ionutc import MAX_WEEK, WEEK_MODULUS
from .message import Message

LABEL_COLUMN = 60
"""A header line has its values before this column, and its label from there on."""
MAX_TOT_SECONDS = 999_999
"""What the six columns for it hold."""

System = Literal["GPS", "QZSS"]
Fields = dict[str, Any]
"""Some of the fields of `RinexValues`."""

_START = re.compile(rb"\s*[234](?:\.\d+)?\s+([NJ]).*RINEX VERSION / TYPE")
_VERSION_4 = re.compile(r"\W*4")
_VERSION_2_QZSS = re.compile(r"\W*2\S*\s+J")
# Numbers may touch one another, and have Fortran's D for an exponent.
_NUMBER = re.compile(r"[-+]?\d*\.\d+(?:[DdEe][-+]\d\d)?|(?<=\s)[-+]?\d+")
_RECORD_DATE = re.compile(r"[A-Z ]?[ \d]\d\s+(\d{4}|\d\d?)\s+(\d\d?)\s+(\d\d?)\s")
# How a line of version 3 starts, as in GPSA and QZUT.
_SYSTEMS: dict[str, System] = {"GPS": "GPS", "GPU": "GPS", "QZS": "QZSS", "QZU": "QZSS"}
_OTHER_SYSTEMS = ("GAL", "BDS", "IRN")


class RinexValues(Message, frozen=True, kw_only=True):
    """One system's ION/UTC values from a RINEX navigation file. What the file lacks is None."""

    ID = "RINEX"
    NAME = "rinex-ionutc"

    system: Literal["GPS", "QZSS"]
    alpha: tuple[float, ...]
    beta: tuple[float, ...]
    time: datetime | None = None
    """Roughly when the values were current."""
    utc_a0: float | None = None
    utc_a1: float | None = None
    tot: int | None = None
    utc_wn: int | None = None
    wn_lsf: int | None = None
    dn: int | None = None
    deltat_ls: int | None = None
    deltat_lsf: int | None = None
    recorded: datetime | None = None
    """The date of the file's own records."""


def is_navigation_file(head: bytes) -> bool:
    return bool(_START.match(head.removeprefix(b"\xef\xbb\xbf")))


def is_version_4(header: list[str]) -> bool:
    return bool(_VERSION_4.match(header[0].removeprefix("\xef\xbb\xbf")))


def leap_fields_in(header: list[str]) -> Fields:
    """Raises `ValueError` for a line that cannot be read."""
    fields: Fields = {}
    for line in header:
        if line[LABEL_COLUMN:].strip() == "LEAP SECONDS" and "BDS" not in line[:LABEL_COLUMN]:
            try:
                fields = _leap_fields(line[:LABEL_COLUMN])
            except ValueError:
                raise ValueError("its LEAP SECONDS line cannot be read") from None
    return fields


def read_header(header: list[str], first_record: str, receiver: str) -> list[RinexValues]:
    """QZSS first. Raises `ValueError` for a line that cannot be read."""
    # A file of version 2 is about one system, which its first line names.
    file_system: System = "QZSS" if _VERSION_2_QZSS.match(header[0]) else "GPS"
    found: dict[System, Fields] = {"QZSS": {}, "GPS": {}}
    leap = leap_fields_in(header)
    for line in header:
        text = line[:LABEL_COLUMN]
        label = line[LABEL_COLUMN:].strip()
        system = _SYSTEMS.get(text[:3])
        if system is None and label.startswith(("ION ", "DELTA")):
            system = file_system
        fields = found[system] if system else {}
        try:
            if label in ("ION ALPHA", "ION BETA", "IONOSPHERIC CORR") and not text.startswith(_OTHER_SYSTEMS):
                name = "alpha" if label == "ION ALPHA" or text[3] == "A" else "beta"
                fields.setdefault(name, _four_numbers(text))
            elif label.startswith("DELTA-UTC") or (label == "TIME SYSTEM CORR" and text.startswith(("GPUT", "QZUT"))):
                fields.update(_utc_fields(text))
        except ValueError:
            raise ValueError(f"its {label} line cannot be read") from None

    recorded = _day_of(first_record)
    return [
        RinexValues(receiver=receiver, system=system, recorded=recorded, **_dated(fields | leap, recorded))
        for system, fields in found.items()
        if "alpha" in fields and "beta" in fields
    ]


def _four_numbers(text: str) -> tuple[float, ...]:
    numbers = tuple(float(re.sub("[Dd]", "e", each)) for each in _NUMBER.findall(text))
    if len(numbers) < 4:
        raise ValueError(text)
    return numbers[:4]


def _utc_fields(text: str) -> Fields:
    a0, a1, tot, week = _four_numbers(text)
    if week == 0:  # The writer did not know them.
        return {}
    return {"utc_a0": a0, "utc_a1": a1, "tot": int(tot), "utc_wn": int(week)}


def _leap_fields(text: str) -> Fields:
    """Cells of six columns. In all but the first, 0 means unknown."""
    fields = {}
    for name, cell in zip(("deltat_ls", "deltat_lsf", "wn_lsf", "dn"), re.findall(".{6}", text), strict=False):
        if cell.strip() and (int(cell) != 0 or name == "deltat_ls"):
            fields[name] = int(cell)
    return fields


def _day_of(record: str) -> datetime | None:
    match = _RECORD_DATE.match(record)
    if match is None:
        return None
    year, month, day = map(int, match.groups())
    if year < 100:
        year = full_year(year)
    return datetime(year, month, day, tzinfo=UTC)


def _dated(fields: Fields, recorded: datetime | None) -> Fields:
    """Adds `time`, and completes the weeks, of which some writers keep only the broadcast bits."""
    if recorded:
        if 0 < fields.get("utc_wn", 0) < ERA_WEEKS:
            fields["utc_wn"] = nearest_congruent(fields["utc_wn"], WEEK_MODULUS, gps_week(recorded))
        if 0 < fields.get("wn_lsf", 0) < WEEK_MODULUS:
            fields["wn_lsf"] = nearest_congruent(fields["wn_lsf"], WEEK_MODULUS, gps_week(recorded))
    if 0 < fields.get("utc_wn", 0) <= MAX_WEEK and 0 <= fields["tot"] <= MAX_TOT_SECONDS:
        fields["time"] = from_gps(fields["utc_wn"], fields["tot"])
    else:
        fields["time"] = recorded
    return fields
