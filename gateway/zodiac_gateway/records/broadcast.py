"""Records from the satellites' own data: ION/UTC, almanacs and ephemerides."""

import struct
from collections.abc import Callable
from datetime import date
from typing import TypeVar

from msgspec.structs import replace

from ..gnss.gpstime import WEEK_SECONDS
from ..gnss.ionutc import IonUtc, decode_ionutc, is_plausible
from ..gnss.orbits import Almanac, Ephemeris, decode_almanac, decode_ephemeris
from ..protocol.binary.aiding import RawAlmanac, RawEphemeris, RawIonUtc
from ..protocol.novatel import NovatelLog
from .diagnostics import Diagnostics
from .rollover import reference_week

MAX_UNDATED_EPHEMERIDES = 128

Decoded = TypeVar("Decoded")


class BroadcastData:
    def __init__(self, diagnostics: Diagnostics, live: bool, near: date | None) -> None:
        self._diagnostics = diagnostics
        self._live = live
        self._near = near
        self.gps: IonUtc | None = None
        self._true_qzss: IonUtc | None = None
        self._week: int | None = None
        self._undated: list[RawEphemeris] = []

    def from_page(self, message: RawIonUtc) -> list[IonUtc]:
        values = self._decode(1042, message.words, lambda page: decode_ionutc(message.receiver, page, message.week))
        if values is None:
            return []
        self._week = message.week
        return self._both_records(values)

    def from_log(self, log: NovatelLog) -> list[IonUtc]:
        shared = {name: getattr(log, name) for name in IonUtc.__struct_fields__[3:]}
        values = IonUtc(log.receiver, "gps", "GPS", **shared)
        if not is_plausible(values):
            self._diagnostics.drop("implausible_logs", f"ignoring an empty or implausible {log.log} log")
            return []
        if log.log == "IONUTC":
            return self._both_records(values)
        if log.is_stand_in:
            return [] if self.gps or self._true_qzss else [replace(values, record="qzss")]
        self._true_qzss = replace(values, record="qzss", system="QZSS")
        return [self._true_qzss]

    def adopt_qzss(self, values: IonUtc) -> list[IonUtc]:
        """Take true QZSS values that another source read."""
        self._true_qzss = replace(values, receiver=self._diagnostics.receiver)
        return [self._true_qzss] if self.gps else []

    def records(self) -> list[IonUtc]:
        return [self.gps, self._true_qzss or replace(self.gps, record="qzss")] if self.gps else []

    def _both_records(self, gps: IonUtc) -> list[IonUtc]:
        self.gps = gps
        return self.records()

    def almanacs(self, message: RawAlmanac) -> list[Almanac]:
        found = [self._almanac(prn, page.week, page.words) for prn, page in enumerate(message.pages, 1)]
        almanacs = [almanac for almanac in found if almanac]
        if almanacs:
            self._week = almanacs[0].week
        return almanacs

    def _almanac(self, prn: int, week: int, words: tuple[int, ...]) -> Almanac | None:
        return self._decode(1040, words, lambda page: decode_almanac(self._diagnostics.receiver, prn, week, page))

    def ephemerides(self, message: RawEphemeris, gps_time: int | None) -> list[Ephemeris]:
        """An ephemeris has only ten bits of its week. In a file it waits for something that tells the era."""
        self._undated.append(message)
        dated = self._live or self._near or gps_time or self._week
        return self.flush(gps_time) if dated or len(self._undated) >= MAX_UNDATED_EPHEMERIDES else []

    def flush(self, gps_time: int | None) -> list[Ephemeris]:
        week = gps_time // WEEK_SECONDS if gps_time else self._week or reference_week(self._near)
        found = [self._ephemeris(message, week, gps_time) for message in self._undated]
        self._undated.clear()
        return [ephemeris for ephemeris in found if ephemeris]

    def _ephemeris(self, message: RawEphemeris, week: int, gps_time: int | None) -> Ephemeris | None:
        def decode(subframes: bytes) -> Ephemeris | None:
            return decode_ephemeris(message.receiver, message.prn, week, subframes) if 1 <= message.prn <= 32 else None

        ephemeris = self._decode(1041, message.words, decode)
        # The week is that of transmission. Late on Saturday, toe already lies in the next one.
        if ephemeris and gps_time and abs((ephemeris.week + 1) * WEEK_SECONDS + ephemeris.toe - gps_time) < 6 * 3600:
            return replace(ephemeris, week=ephemeris.week + 1)
        return ephemeris

    def _decode(self, source: int, words: tuple[int, ...], decode: Callable[[bytes], Decoded | None]) -> Decoded | None:
        """No capture shows the byte order, so the one under which the data agree is taken."""
        if not any(words):
            return None
        for order in "><":
            if (decoded := decode(struct.pack(f"{order}{len(words)}H", *words))) is not None:
                self._diagnostics.layouts[source] = f"each word's {'high' if order == '>' else 'low'} byte first"
                return decoded
        explanation = (
            f"the data in message {source} make no sense in either byte order; only its raw words are published"
        )
        self._diagnostics.drop(f"implausible_{source}", explanation)
        return None
