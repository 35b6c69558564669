"""A RINEX 3 navigation file."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import BinaryIO

from zodiac_gateway import Ephemeris, IonUtc, hookimpl
from zodiac_gateway.toolkit import from_gps

WEEK = 604_800
UNKNOWN_TIME = 0.9999e9
"""RINEX's own value for a transmission time that is not known; a Zodiac does not report it."""


class RinexWriter:
    """Writes at the end, because the header's values may come last. Holds each distinct ephemeris once."""

    def __init__(self, output: BinaryIO) -> None:
        self._output = output
        self._broadcast: dict[str, IonUtc] = {}
        self._ephemerides: dict[tuple[int, int, int, int], Ephemeris] = {}

    @hookimpl
    def on_ionutc(self, ionutc: IonUtc) -> None:
        self._broadcast[ionutc.system] = ionutc  # By who broadcast them, so a stand-in never counts as QZSS.

    @hookimpl
    def on_ephemeris(self, ephemeris: Ephemeris) -> None:
        self._ephemerides[ephemeris.week, ephemeris.toe, ephemeris.prn, ephemeris.iodc] = ephemeris

    @hookimpl
    def stop(self) -> None:
        for content, label in self._header():
            self._output.write(f"{content:60}{label:20}\n".encode())
        for _, ephemeris in sorted(self._ephemerides.items()):
            self._output.write(_record(ephemeris).encode())

    def _header(self) -> Iterator[tuple[str, str]]:
        system = "M: MIXED" if "QZSS" in self._broadcast else "G: GPS"
        yield f"{3.04:9.2f}{'':11}{'N: GNSS NAV DATA':20}{system}", "RINEX VERSION / TYPE"
        yield f"{'zodiac-gateway':40}{datetime.now(UTC):%Y%m%d %H%M%S} UTC", "PGM / RUN BY / DATE"
        systems = [
            (code, self._broadcast[name]) for name, code in (("GPS", "GPS"), ("QZSS", "QZS")) if name in self._broadcast
        ]
        for code, values in systems:
            for letter, terms in (("A", values.alpha), ("B", values.beta)):
                yield f"{code}{letter} " + "".join(f"{term:12.4E}" for term in terms), "IONOSPHERIC CORR"
        for code, values in (each for each in systems if each[1].utc_wn is not None):
            polynomial = f"{values.utc_a0:17.10E}{values.utc_a1:16.9E} {values.tot:6d} {values.utc_wn:4d}"
            yield f"{code[:2]}UT {polynomial}", "TIME SYSTEM CORR"
        for _, values in systems[:1]:
            leap = (values.deltat_ls, values.deltat_lsf, values.wn_lsf, values.dn)
            if values.deltat_ls is not None:
                yield "".join(f"{'' if each is None else each:>6}" for each in leap), "LEAP SECONDS"
        yield "", "END OF HEADER"


def _record(orbit: Ephemeris) -> str:
    clock_week = orbit.week + round((orbit.toe - orbit.toc) / WEEK)
    accuracy = round(2 ** (1 + orbit.ura_index / 2), 1) if orbit.ura_index <= 6 else 2 ** (orbit.ura_index - 2)
    rows = (
        (orbit.af0, orbit.af1, orbit.af2),
        (orbit.iode, orbit.crs, orbit.delta_n, orbit.m0),
        (orbit.cuc, orbit.eccentricity, orbit.cus, orbit.sqrt_a),
        (orbit.toe, orbit.cic, orbit.omega0, orbit.cis),
        (orbit.inclination, orbit.crc, orbit.omega, orbit.omega_dot),
        (orbit.idot, orbit.l2_codes, orbit.week, orbit.l2p_off),
        (accuracy, orbit.health, orbit.tgd, orbit.iodc),
        (UNKNOWN_TIME, 6 if orbit.long_fit else 4),
    )
    lines = ("".join(f"{value:19.12E}" for value in row) for row in rows)
    return f"G{orbit.prn:02d} {from_gps(clock_week, orbit.toc):%Y %m %d %H %M %S}" + "\n    ".join(lines) + "\n"
