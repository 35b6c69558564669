"""A RINEX 3 navigation file."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import BinaryIO

from zodiac_gateway import Ephemeris, IonUtc, hookimpl
from zodiac_gateway.toolkit import from_gps

VERSION = 3.04
WEEK_SECONDS = 604_800
UNKNOWN_TIME = 0.9999e9
"""RINEX's own value for a transmission time that is not known; a Zodiac does not report it."""
IONOSPHERE_CODES = {"GPS": "GPS", "QZSS": "QZS"}
UTC_CODES = {"GPS": "GPUT", "QZSS": "QZUT"}


class RinexWriter:
    """Writes at the end, because the header's values may come last. Holds each distinct ephemeris once."""

    def __init__(self, output: BinaryIO) -> None:
        self._output = output
        self._ionutc: dict[str, IonUtc] = {}
        """By the system that broadcast the values, so that a stand-in never counts as QZSS."""
        self._ephemerides: dict[tuple[int, int, int, int], Ephemeris] = {}
        """The keys sort by time, and then by satellite."""

    @hookimpl
    def on_ionutc(self, ionutc: IonUtc) -> None:
        self._ionutc[ionutc.system] = ionutc

    @hookimpl
    def on_ephemeris(self, ephemeris: Ephemeris) -> None:
        self._ephemerides[ephemeris.week, ephemeris.toe, ephemeris.prn, ephemeris.iodc] = ephemeris

    @hookimpl
    def stop(self) -> None:
        for line in self._header():
            self._output.write(line.encode())
        for _, ephemeris in sorted(self._ephemerides.items()):
            self._output.write(_record(ephemeris).encode())

    def _header(self) -> Iterator[str]:
        system = "M: MIXED" if "QZSS" in self._ionutc else "G: GPS"
        yield _header_line(f"{VERSION:9.2f}{'':11}{'N: GNSS NAV DATA':20}{system}", "RINEX VERSION / TYPE")
        yield _header_line(f"{'zodiac-gateway':40}{datetime.now(UTC):%Y%m%d %H%M%S} UTC", "PGM / RUN BY / DATE")
        gps_first = [self._ionutc[name] for name in ("GPS", "QZSS") if name in self._ionutc]
        for values in gps_first:
            yield _ionosphere_line(IONOSPHERE_CODES[values.system] + "A", values.alpha)
            yield _ionosphere_line(IONOSPHERE_CODES[values.system] + "B", values.beta)
        for values in gps_first:
            if values.utc_wn is not None:
                yield _utc_line(values)
        if gps_first and gps_first[0].deltat_ls is not None:
            yield _leap_line(gps_first[0])
        yield _header_line("", "END OF HEADER")


def _header_line(content: str, label: str) -> str:
    return f"{content:60}{label:20}\n"


def _ionosphere_line(code: str, terms: tuple[float, ...]) -> str:
    numbers = "".join(f"{term:12.4E}" for term in terms)
    return _header_line(f"{code} {numbers}", "IONOSPHERIC CORR")


def _utc_line(values: IonUtc) -> str:
    polynomial = f"{values.utc_a0:17.10E}{values.utc_a1:16.9E} {values.tot:6d} {values.utc_wn:4d}"
    return _header_line(f"{UTC_CODES[values.system]} {polynomial}", "TIME SYSTEM CORR")


def _leap_line(values: IonUtc) -> str:
    numbers = (values.deltat_ls, values.deltat_lsf, values.wn_lsf, values.dn)
    texts = ["" if number is None else str(number) for number in numbers]
    return _header_line("".join(text.rjust(6) for text in texts), "LEAP SECONDS")


def _record(orbit: Ephemeris) -> str:
    # `week` is that of `toe`. Around the week's end, `toc` may lie in the one before or after it.
    clock_week = orbit.week + round((orbit.toe - orbit.toc) / WEEK_SECONDS)
    fit_hours = 6 if orbit.long_fit else 4
    rows = (
        (orbit.af0, orbit.af1, orbit.af2),
        (orbit.iode, orbit.crs, orbit.delta_n, orbit.m0),
        (orbit.cuc, orbit.eccentricity, orbit.cus, orbit.sqrt_a),
        (orbit.toe, orbit.cic, orbit.omega0, orbit.cis),
        (orbit.inclination, orbit.crc, orbit.omega, orbit.omega_dot),
        (orbit.idot, orbit.l2_codes, orbit.week, orbit.l2p_off),
        (_accuracy_metres(orbit.ura_index), orbit.health, orbit.tgd, orbit.iodc),
        (UNKNOWN_TIME, fit_hours),
    )
    lines = ["".join(f"{value:19.12E}" for value in row) for row in rows]
    satellite_and_time = f"G{orbit.prn:02d} {from_gps(clock_week, orbit.toc):%Y %m %d %H %M %S}"
    return satellite_and_time + "\n    ".join(lines) + "\n"


def _accuracy_metres(ura_index: int) -> float:
    """The nominal user range accuracy, by the two formulas of IS-GPS-200."""
    if ura_index <= 6:
        return round(math.exp2(1 + ura_index / 2), 1)
    return math.exp2(ura_index - 2)
