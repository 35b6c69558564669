"""Records from the satellites' own data: ION/UTC, almanacs and ephemerides."""

import struct
from collections.abc import Callable
from datetime import date
from functools import partial
from typing import TypeVar

from msgspec.structs import replace

from ...gnss.gpstime import DAY_SECONDS, ERA_WEEKS, WEEK_SECONDS, nearest_congruent
from ...gnss.ionutc import PAGE_ID, IonUtc, completed, decode_ionutc, is_plausible, without_odd_fields
from ...gnss.orbits import Almanac, Ephemeris, decode_almanac, decode_ephemeris
from ...protocol.binary.aiding import RawAlmanac, RawEphemeris, RawIonUtc
from ...protocol.novatel import NovatelLog
from ...protocol.rinex import RinexValues
from ..diagnostics import Diagnostics
from ..time.clock import Clock
from ..time.rollover import reference_week
from .subframes import Subframe

MAX_UNDATED = 128
"""When this many ephemerides wait for a date, they go out with the best guess."""
HOUR_SECONDS = 3600

_BYTE_ORDERS = {">": "each word's high byte first", "<": "each word's low byte first"}
_BROADCAST_VALUES = [name for name in IonUtc.__struct_fields__ if name not in ("receiver", "record", "system")]

Decoded = TypeVar("Decoded")
Record = IonUtc | Almanac | Ephemeris


class NavigationData:
    """What one receiver has heard of the broadcast.

    The broadcast has only ten bits of its week, so data waits until something tells its date, or until `flush`.
    Wherever `gps_time` is asked for, it is roughly now in seconds from the GPS epoch, or None without a fix.
    """

    def __init__(self, diagnostics: Diagnostics, live: bool, near: date | None, clock: Clock) -> None:
        self.gps: IonUtc | None = None
        self.gps_week = 0
        """In which `gps` was heard, or 0 if it came from a log or a file's header."""
        self.pages = 0
        """How often a page 18 has come."""
        self.has_own_qzss = False
        """Whether this source itself has given true QZSS values."""
        self.latest_ephemerides: dict[int, Ephemeris] = {}
        self._diagnostics = diagnostics
        self._receiver = diagnostics.receiver
        self._live = live
        self._near = near
        self._clock = clock
        self._true_qzss: IonUtc | None = None
        self._is_rinex = False
        self._stated_week: int | None = None
        """The full week in the latest 1040 or 1042."""
        self._broadcast_week: int | None = None
        """The ten bits in the latest subframe 1."""
        self._ephemeris_subframes: dict[tuple[int, int], bytes] = {}
        """The latest of each, by PRN and number."""
        self._published_pages: dict[int, bytes] = {}
        self._undated_pages: dict[int, bytes] = {}
        self._undated_ephemerides: list[Ephemeris] = []

    @property
    def awaits_time(self) -> bool:
        return bool(self._undated_ephemerides or self._undated_pages)

    def records(self) -> list[IonUtc]:
        """The "gps" record and the "qzss" one, in which GPS values stand in wherever true ones are unknown."""
        if self.gps is None:
            return []
        if self._true_qzss is None:
            return [self.gps, replace(self.gps, record="qzss")]
        if not self._is_rinex:  # Whose GPS values have the same gaps, or are no part of what QZSS sent.
            return [self.gps, completed(self._true_qzss, self.gps)]
        return [self.gps, self._true_qzss]

    def from_page(self, message: RawIonUtc) -> list[IonUtc]:
        values = self._decode(1042, message.words, lambda page: decode_ionutc(self._receiver, page, message.week))
        if values is None:
            return []
        self._stated_week = message.week
        return self._adopt_gps(values, message.week)

    def from_log(self, log: NovatelLog | RinexValues) -> list[IonUtc]:
        values = IonUtc(log.receiver, "gps", "GPS", **{name: getattr(log, name) for name in _BROADCAST_VALUES})
        kept = without_odd_fields(values) if isinstance(log, RinexValues) else values
        if kept != values:
            self._diagnostics.drop("odd_fields", "leaving out impossible UTC or leap second values of a RINEX file")
            values = kept
        if not is_plausible(values):
            self._diagnostics.drop("implausible_logs", f"ignoring the empty or implausible values in {log.id}")
            return []
        if isinstance(log, RinexValues):
            self._is_rinex = True
            if log.system == "GPS":
                records = self._adopt_gps(values, week=0)
                return records[:1] if self._true_qzss else records  # The header's QZSS record has gone out already.
        elif log.log == "IONUTC":
            return self._adopt_gps(values, week=0)
        elif log.is_stand_in:  # Our own output, read back.
            return [] if self.gps or self._true_qzss else [replace(values, record="qzss")]
        self.has_own_qzss = True
        self._true_qzss = replace(values, record="qzss", system="QZSS")
        return [self._true_qzss]

    def adopt_qzss(self, values: IonUtc | None) -> list[IonUtc]:
        """Take true QZSS values that another source read or, with None, go back to the stand-in."""
        self._true_qzss = replace(values, receiver=self._receiver) if values else None
        return self.records()[1:]

    def almanacs(self, message: RawAlmanac) -> list[Almanac]:
        almanacs = []
        for prn, page in enumerate(message.pages, 1):
            almanac = self._decode(1040, page.words, partial(decode_almanac, self._receiver, prn, page.week))
            if almanac:
                almanacs.append(almanac)
        if almanacs:
            self._stated_week = almanacs[0].week
        return almanacs

    def ephemerides(self, message: RawEphemeris, gps_time: int | None) -> list[Record]:
        ephemeris = self._decode(1041, message.words, partial(self._undated_ephemeris, message.prn))
        if ephemeris:
            self._undated_ephemerides.append(ephemeris)
        return self._release_datable(gps_time)

    def from_subframe(self, subframe: Subframe, gps_time: int | None) -> list[Record]:
        """Every satellite repeats its data, so only what is new makes a record."""
        if subframe.number <= 3:
            self._add_ephemeris_subframe(subframe)
        else:
            self._add_page(subframe.data)
        return self._release_datable(gps_time)

    def flush(self, gps_time: int | None) -> list[Record]:
        """All that waits, with the best date that can be had now."""
        week = self._present_week(gps_time)
        ephemerides = self._undated_ephemerides
        self._undated_ephemerides = []
        return [*self._release_ephemerides(ephemerides, week, gps_time), *self._release_pages(week, gps_time)]

    def _add_ephemeris_subframe(self, subframe: Subframe) -> None:
        prn, number, data = subframe
        if self._ephemeris_subframes.get((prn, number)) == data:
            return
        self._ephemeris_subframes[prn, number] = data
        if number == 1:
            self._broadcast_week = int.from_bytes(data[:2]) >> 6
        parts = [self._ephemeris_subframes.get((prn, each), b"") for each in (1, 2, 3)]
        if all(parts):
            ephemeris = self._undated_ephemeris(prn, b"".join(parts))
            if ephemeris:
                self._undated_ephemerides.append(ephemeris)

    def _add_page(self, data: bytes) -> None:
        page_id = data[0] & 0x3F  # For an almanac, the PRN.
        is_new = self._published_pages.get(page_id) != data
        if is_new and (page_id == PAGE_ID or 1 <= page_id <= 32):
            self._undated_pages[page_id] = data
        elif page_id == PAGE_ID:
            self.pages += 1

    def _undated_ephemeris(self, prn: int, subframes: bytes) -> Ephemeris | None:
        return decode_ephemeris(self._receiver, prn, near_week=0, subframes=subframes)

    def _present_week(self, gps_time: int | None) -> int:
        if gps_time:
            return gps_time // WEEK_SECONDS
        return self._stated_week or reference_week(self._near, self._clock)

    def _release_datable(self, gps_time: int | None) -> list[Record]:
        if gps_time or len(self._undated_ephemerides) >= MAX_UNDATED:
            return self.flush(gps_time)
        era_is_known = self._live or self._near or self._stated_week
        if not era_is_known:
            return []
        week = self._present_week(None)
        # A toe in the last hour of a week may have been broadcast in the next, and only the time can tell.
        waiting = self._undated_ephemerides
        datable = [each for each in waiting if each.toe <= WEEK_SECONDS - HOUR_SECONDS]
        self._undated_ephemerides = [each for each in waiting if each not in datable]
        records = self._release_ephemerides(datable, week, None)
        if self._broadcast_week is not None:  # A page needs the very week, and not only the era.
            records += self._release_pages(week, None)
        return records

    def _release_ephemerides(self, ephemerides: list[Ephemeris], week: int, gps_time: int | None) -> list[Record]:
        records: list[Record] = []
        for ephemeris in ephemerides:
            dated = replace(ephemeris, week=_week_of_toe(ephemeris, week, gps_time))
            self.latest_ephemerides[dated.prn] = dated
            records.append(dated)
        return records

    def _release_pages(self, week: int, gps_time: int | None) -> list[Record]:
        if self._broadcast_week is not None:
            week = nearest_congruent(self._broadcast_week, ERA_WEEKS, week)
        records: list[Record] = []
        for page_id, data in self._undated_pages.items():
            self._published_pages[page_id] = data
            if page_id == PAGE_ID:
                values = decode_ionutc(self._receiver, data, week)
                if values:
                    records += self._adopt_gps(values, week)
            else:
                almanac = decode_almanac(self._receiver, page_id, week, data)
                if almanac:
                    records.append(replace(almanac, week=_week_of_toa(almanac, gps_time)))
        self._undated_pages.clear()
        return records

    def _adopt_gps(self, values: IonUtc, week: int) -> list[IonUtc]:
        self.gps = values
        self.gps_week = week
        self.pages += 1
        return self.records()

    def _decode(self, source: int, words: tuple[int, ...], decode: Callable[[bytes], Decoded | None]) -> Decoded | None:
        """No capture shows the byte order, so the one under which the data agree is taken."""
        if not any(words):
            return None
        for order, description in _BYTE_ORDERS.items():
            decoded = decode(struct.pack(f"{order}{len(words)}H", *words))
            if decoded is not None:
                self._diagnostics.layouts[source] = description
                return decoded
        self._diagnostics.drop(
            f"implausible_{source}",
            f"the data in message {source} make no sense in either byte order; only its raw words are published",
        )
        return None


def _week_of_toa(almanac: Almanac, gps_time: int | None) -> int:
    """A toa lies within half a week of its broadcast, so late in one week it may be that of the next."""
    if gps_time is None:
        return almanac.week
    week, second_of_week = divmod(gps_time, WEEK_SECONDS)
    if week == almanac.week and second_of_week - almanac.toa > WEEK_SECONDS / 2:
        return week + 1
    return almanac.week


def _week_of_toe(ephemeris: Ephemeris, near_week: int, gps_time: int | None) -> int:
    """An ephemeris names the week of its broadcast. Around midnight on Saturday, toe lies in the next or the last."""
    sent = nearest_congruent(ephemeris.week, ERA_WEEKS, near_week)
    if ephemeris.toe < HOUR_SECONDS:  # Such a set is broadcast in the two hours before.
        likeliest_first = [sent + 1, sent]
    elif ephemeris.toe < 6 * HOUR_SECONDS:
        likeliest_first = [sent, sent + 1]
    elif ephemeris.toe > WEEK_SECONDS - 2 * HOUR_SECONDS:
        likeliest_first = [sent, sent - 1]
    else:
        return sent
    if gps_time:
        for week in likeliest_first:
            if abs(week * WEEK_SECONDS + ephemeris.toe - gps_time) < DAY_SECONDS:
                return week
    return likeliest_first[0]
