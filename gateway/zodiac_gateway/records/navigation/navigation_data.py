"""Records from the satellites' own data: ION/UTC, almanacs and ephemerides."""

import struct
from collections.abc import Callable
from datetime import date
from typing import TypeVar

from msgspec.structs import replace

from ...gnss.gpstime import ERA_WEEKS, WEEK_SECONDS, nearest_congruent
from ...gnss.ionutc import PAGE_ID, IonUtc, decode_ionutc, is_plausible
from ...gnss.orbits import Almanac, Ephemeris, decode_almanac, decode_ephemeris
from ...protocol.binary.aiding import RawAlmanac, RawEphemeris, RawIonUtc
from ...protocol.novatel import NovatelLog
from ...protocol.rinex import RinexValues
from ..diagnostics import Diagnostics
from ..time.clock import Clock
from ..time.rollover import reference_week
from .subframes import Subframe

MAX_UNDATED = 128
NEAR_WEEKS_END = 3600
"""A toe this near the end of a week may have been broadcast in the other one."""

Decoded = TypeVar("Decoded")
Record = IonUtc | Almanac | Ephemeris


class NavigationData:
    def __init__(self, diagnostics: Diagnostics, live: bool, near: date | None, clock: Clock) -> None:
        self._clock = clock
        self._diagnostics = diagnostics
        self._receiver, self._live, self._near = diagnostics.receiver, live, near
        self.gps: IonUtc | None = None
        self.gps_week = 0
        """In which `gps` was heard."""
        self.pages = 0
        """How often a page 18 has come."""
        self.latest_ephemerides: dict[int, Ephemeris] = {}
        self._true_qzss: IonUtc | None = None
        self._week: int | None = None
        self._undated: list[Ephemeris] = []
        self._subframes: dict[tuple[int, int], bytes] = {}
        self._broadcast_week: int | None = None
        self._undated_pages: dict[int, bytes] = {}
        self._pages: dict[int, bytes] = {}

    @property
    def awaits_time(self) -> bool:
        return bool(self._undated or self._undated_pages)

    def records(self) -> list[IonUtc]:
        return [self.gps, self._true_qzss or replace(self.gps, record="qzss")] if self.gps else []

    def from_page(self, message: RawIonUtc) -> list[IonUtc]:
        values = self._decode(1042, message.words, lambda page: decode_ionutc(self._receiver, page, message.week))
        if values is None:
            return []
        self._week = message.week
        return self._both_records(values, message.week)

    def from_log(self, log: NovatelLog | RinexValues) -> list[IonUtc]:
        shared = {name: getattr(log, name) for name in IonUtc.__struct_fields__[3:]}
        values = IonUtc(log.receiver, "gps", "GPS", **shared)
        if not is_plausible(values):
            self._diagnostics.drop("implausible_logs", f"ignoring the empty or implausible values in {log.id}")
            return []
        if (log.system == "GPS") if isinstance(log, RinexValues) else (log.log == "IONUTC"):
            return self._both_records(values, 0)[: 1 if isinstance(log, RinexValues) and self._true_qzss else 2]
        if isinstance(log, NovatelLog) and log.is_stand_in:
            return [] if self.gps or self._true_qzss else [replace(values, record="qzss")]
        self._true_qzss = replace(values, record="qzss", system="QZSS")
        return [self._true_qzss]

    def adopt_qzss(self, values: IonUtc | None) -> list[IonUtc]:
        """Take true QZSS values that another source read or, with None, go back to the stand-in."""
        self._true_qzss = values and replace(values, receiver=self._receiver)
        return self.records()[1:]

    def almanacs(self, message: RawAlmanac) -> list[Almanac]:
        found = [self._almanac(prn, page.week, page.words) for prn, page in enumerate(message.pages, 1)]
        almanacs = [almanac for almanac in found if almanac]
        if almanacs:
            self._week = almanacs[0].week
        return almanacs

    def ephemerides(self, message: RawEphemeris, gps_time: int | None) -> list[Record]:
        ephemeris = self._decode(
            1041, message.words, lambda data: decode_ephemeris(self._receiver, message.prn, 0, data)
        )
        self._undated += [ephemeris] if ephemeris else []
        return self.flush(gps_time, at_all_costs=len(self._undated) >= MAX_UNDATED)

    def from_subframe(self, subframe: Subframe, gps_time: int | None) -> list[Record]:
        """Every satellite repeats its data, so only what is new makes a record."""
        prn, number, data = subframe
        if number > 3:
            page = data[0] & 0x3F
            self.pages += page == PAGE_ID and self._pages.get(page) == data
            if (page == PAGE_ID or 1 <= page <= 32) and self._pages.get(page) != data:
                self._undated_pages[page] = data
        elif self._subframes.get((prn, number)) != data:
            self._subframes[prn, number] = data
            self._broadcast_week = int.from_bytes(data[:2]) >> 6 if number == 1 else self._broadcast_week
            joined = b"".join(self._subframes.get((prn, each), b"") for each in (1, 2, 3))
            ephemeris = len(joined) == 3 * len(data) and decode_ephemeris(self._receiver, prn, 0, joined)
            self._undated += [ephemeris] if ephemeris else []
        return self.flush(gps_time, at_all_costs=len(self._undated) >= MAX_UNDATED)

    def flush(self, gps_time: int | None, at_all_costs: bool = True) -> list[Record]:
        """The broadcast has only ten bits of its week. In a file, it waits for something that tells the era."""
        era_is_known = self._live or self._near or gps_time or self._week
        if not (era_is_known or at_all_costs):
            return []
        week = gps_time // WEEK_SECONDS if gps_time else self._week or reference_week(self._near, self._clock)
        waiting, self._undated, records = self._undated, [], list[Record]()
        for each in waiting:
            if each.toe > WEEK_SECONDS - NEAR_WEEKS_END and not (gps_time or at_all_costs):
                self._undated.append(each)
            else:
                records.append(dated := _dated(each, week, gps_time))
                self.latest_ephemerides[dated.prn] = dated
        if self._broadcast_week is not None:
            week = nearest_congruent(self._broadcast_week, ERA_WEEKS, week)
        elif not (gps_time or at_all_costs):
            return records
        while self._undated_pages:
            page = next(iter(self._undated_pages))
            records += self._page(page, self._undated_pages.pop(page), week, gps_time)
        return records

    def _page(self, page: int, data: bytes, week: int, gps_time: int | None) -> list[Record]:
        self._pages[page] = data
        if page == PAGE_ID:
            return [*self._both_records(values, week)] if (values := decode_ionutc(self._receiver, data, week)) else []
        if not (almanac := decode_almanac(self._receiver, page, week, data)):
            return []
        next_week = (
            gps_time and gps_time // WEEK_SECONDS == week and gps_time % WEEK_SECONDS - almanac.toa > WEEK_SECONDS / 2
        )
        return [replace(almanac, week=week + 1) if next_week else almanac]

    def _both_records(self, gps: IonUtc, week: int) -> list[IonUtc]:
        self.gps, self.gps_week, self.pages = gps, week, self.pages + 1
        return self.records()

    def _almanac(self, prn: int, week: int, words: tuple[int, ...]) -> Almanac | None:
        return self._decode(1040, words, lambda page: decode_almanac(self._receiver, prn, week, page))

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


def _dated(ephemeris: Ephemeris, near_week: int, gps_time: int | None) -> Ephemeris:
    """Its own week is that of the broadcast. Around midnight on Saturday, toe lies in the next or the last."""
    sent = nearest_congruent(ephemeris.week, ERA_WEEKS, near_week)
    if ephemeris.toe < NEAR_WEEKS_END:  # Such a set is broadcast in the two hours before.
        weeks = [sent + 1, sent]
    elif ephemeris.toe > WEEK_SECONDS - 2 * NEAR_WEEKS_END:
        weeks = [sent, sent - 1]
    else:
        weeks = [sent, sent + 1] if ephemeris.toe < 6 * NEAR_WEEKS_END else [sent]
    near = [week for week in weeks if gps_time and abs(week * WEEK_SECONDS + ephemeris.toe - gps_time) < 86_400]
    return replace(ephemeris, week=(near or weeks)[0])
