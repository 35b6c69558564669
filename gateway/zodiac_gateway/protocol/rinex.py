"""The ION/UTC values in the header of a RINEX 2 or 3 navigation file."""

import re
from datetime import UTC, datetime
from typing import Any, Literal

from ..gnss.gpstime import ERA_WEEKS, from_gps, gps_week, nearest_congruent
from .message import Message

_START = re.compile(rb"\s*[23](?:\.\d+)?\s+([NJ]).*RINEX VERSION / TYPE")
_NUMBER = re.compile(r"[-+]?\d*\.\d+(?:[DdEe][-+]\d\d)?|(?<=\s)[-+]?\d+")
_SYSTEMS = {"GPS": "GPS", "GPU": "GPS", "QZS": "QZSS", "QZU": "QZSS"}


class RinexValues(Message, frozen=True, kw_only=True):
    """One system's ION/UTC values from the header of a RINEX navigation file. What the file lacks is None."""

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


def is_navigation_file(head: bytes) -> bool:
    return bool(_START.match(head.removeprefix(b"\xef\xbb\xbf")))


def read_header(header: list[str], first_record: str, receiver: str) -> list[RinexValues]:
    """QZSS first. Raises `ValueError` for a line that cannot be read."""
    own = "QZSS" if re.match(r"\W*2\S*\s+J", header[0]) else "GPS"
    values: dict[Any, dict[str, Any]] = {"QZSS": {}, "GPS": {}}
    leap: dict[str, int] = {}
    for line in header:
        text, label = line[:60], line[60:].strip()
        system = values.get(_SYSTEMS.get(text[:3], own if label.startswith(("ION ", "DELTA")) else ""), {})
        try:
            if label in ("ION ALPHA", "ION BETA", "IONOSPHERIC CORR") and text[:3] not in ("GAL", "BDS", "IRN"):
                first, second, third, fourth, *_ = _numbers(text)
                system.setdefault(
                    "alpha" if "ALPHA" in label or text[3] == "A" else "beta", (first, second, third, fourth)
                )
            elif label.startswith("DELTA-UTC") or (label == "TIME SYSTEM CORR" and text[:4] in ("GPUT", "QZUT")):
                a0, a1, tot, week, *_ = _numbers(text)
                system |= {"utc_a0": a0, "utc_a1": a1, "tot": int(tot), "utc_wn": int(week)} if week else {}
            elif label == "LEAP SECONDS" and "BDS" not in text:
                cells = zip(("deltat_ls", "deltat_lsf", "wn_lsf", "dn"), re.findall(".{6}", text), strict=False)
                leap = {name: int(cell) for name, cell in cells if cell.strip() and (int(cell) or name == "deltat_ls")}
        except ValueError:
            raise ValueError(f"its {label} line cannot be read") from None
    recorded = _time_of(first_record)
    complete = {name: each | leap for name, each in values.items() if "alpha" in each and "beta" in each}
    return [RinexValues(receiver=receiver, system=name, **_dated(each, recorded)) for name, each in complete.items()]


def _numbers(text: str) -> list[float]:
    return [float(re.sub("[Dd]", "e", each)) for each in _NUMBER.findall(text)]


def _time_of(record: str) -> datetime | None:
    if not (match := re.match(r"[A-Z ]?[ \d]\d\s+(\d{4}|\d\d?)\s+(\d\d?)\s+(\d\d?)\s", record)):
        return None
    year, month, day = map(int, match.groups())
    return datetime(year if year > 99 else 1980 + (year - 80) % 100, month, day, tzinfo=UTC)


def _dated(values: dict[str, Any], recorded: datetime | None) -> dict[str, Any]:
    """Some writers keep only the broadcast bits of a week."""
    if recorded and 0 < values.get("utc_wn", 0) < ERA_WEEKS:
        values["utc_wn"] = nearest_congruent(values["utc_wn"], 256, gps_week(recorded))
    if recorded and 0 < values.get("wn_lsf", 0) < 256:
        values["wn_lsf"] = nearest_congruent(values["wn_lsf"], 256, gps_week(recorded))
    has_week = 0 < values.get("utc_wn", 0) < 0x8000 and 0 <= values["tot"] < 10**6
    return values | {"time": from_gps(values["utc_wn"], values["tot"]) if has_week else recorded}
