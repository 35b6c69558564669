"""What is known about one receiver, and which of it is still worth giving back. No I/O."""

from datetime import datetime, timedelta

from msgspec import Struct, convert, to_builtins
from msgspec.structs import replace

from zodiac_gateway import Almanac, Ephemeris, IonUtc, Message
from zodiac_gateway import messages as m
from zodiac_gateway.toolkit import from_gps, gps_week

FORMAT_VERSION = 1

# Older data is not given back, because it could mislead the receiver's search.
ALMANAC_LIFE_WEEKS = 26
IONUTC_LIFE_WEEKS = 2
EPHEMERIS_LIFE = timedelta(hours=2)
"""Either side of its reference time, since an orbit is fitted to four hours."""
POSITION_LIFE = timedelta(days=30)
OSCILLATOR_LIFE = timedelta(days=365)

ALL_PRNS = range(1, 33)
EMPTY_PAGE = m.AlmanacPage(week=0, words=(0,) * 12)
"""Message 1240 has a place for every PRN. This fills those of which nothing is known."""


class SavedEphemeris(Struct):
    toe: datetime
    message: m.LoadEphemeris


class Position(Struct):
    latitude: float
    longitude: float
    altitude: float | None
    at: datetime


class Aiding(Struct):
    """One receiver's aiding data, kept as the messages that load it. This is also the layout of `aiding.json`."""

    format: int = FORMAT_VERSION
    almanac: dict[int, m.AlmanacPage] = {}
    ephemerides: dict[int, SavedEphemeris] = {}
    """By PRN, like the almanac."""
    ionutc: m.LoadIonUtc | None = None
    oscillator: m.LoadOscillatorParameters | None = None
    oscillator_table: m.LoadOscillatorTable | None = None
    oscillator_at: datetime | None = None
    position: Position | None = None
    board: str | None = None
    """What the receiver whose oscillator this is said of itself."""

    def learn(self, raw: Message | None, record: Almanac | Ephemeris | IonUtc) -> bool:
        """Keeps the raw words behind a record: that it was decoded shows that they are sound. True if it did."""
        if isinstance(raw, m.RawAlmanac) and isinstance(record, Almanac):
            if record.week < self.almanac.get(record.prn, EMPTY_PAGE).week:
                return False
            self.almanac[record.prn] = raw.pages[record.prn - 1]
            return True
        if isinstance(raw, m.RawEphemeris) and isinstance(record, Ephemeris):
            message = m.LoadEphemeris(prn=raw.prn, alert=raw.alert, anti_spoof=raw.anti_spoof, words=raw.words)
            self.ephemerides[record.prn] = SavedEphemeris(toe=from_gps(record.week, record.toe), message=message)
            return True
        if isinstance(raw, m.RawIonUtc) and isinstance(record, IonUtc) and record.record == "gps":
            if self.ionutc and raw.week < self.ionutc.week:
                return False
            self.ionutc = m.LoadIonUtc(week=raw.week, words=raw.words)
            return True
        return False

    def learn_oscillator(self, message: m.OscillatorParameters | m.OscillatorTable, now: datetime, board: str) -> None:
        if board != self.board:  # Two boards' halves must not be given back together.
            self.board = board
            self.oscillator = None
            self.oscillator_table = None
        # The message that loads a calibration has the fields of the one that reports it.
        fields = to_builtins(message) | {"sequence": 0, "receiver": ""}
        if isinstance(message, m.OscillatorParameters):
            self.oscillator = convert(fields, m.LoadOscillatorParameters)
        else:
            self.oscillator_table = convert(fields, m.LoadOscillatorTable)
        self.oscillator_at = now

    def almanac_message(self, oldest_week: int = 0) -> m.LoadAlmanac | None:
        pages = {prn: page for prn, page in self.almanac.items() if page.week >= oldest_week}
        if not pages:
            return None
        return m.LoadAlmanac(pages=tuple(pages.get(prn, EMPTY_PAGE) for prn in ALL_PRNS))

    def to_give_back(self, now: datetime | None) -> list[Message]:
        """`now` is None if the clock cannot be trusted. Then only what does no harm when old is given."""
        candidates = self._fresh(now) if now else self._harmless_when_old()
        return [message for message in candidates if message is not None]

    def _harmless_when_old(self) -> list[Message | None]:
        position = _with_position(m.Initialize(), self.position) if self.position else None
        return [position, self.oscillator, self.oscillator_table, self.almanac_message()]

    def _fresh(self, now: datetime) -> list[Message | None]:
        initialize = m.Initialize(
            utc_year=now.year,
            utc_month=now.month,
            utc_day=now.day,
            utc_hours=now.hour,
            utc_minutes=now.minute,
            utc_seconds=now.second,
        )
        if self.position and abs(now - self.position.at) <= POSITION_LIFE:
            initialize = _with_position(initialize, self.position)
        messages: list[Message | None] = [initialize]
        if self.oscillator_at and abs(now - self.oscillator_at) <= OSCILLATOR_LIFE:
            messages += [self.oscillator, self.oscillator_table]
        week = gps_week(now)
        messages.append(self.almanac_message(oldest_week=week - ALMANAC_LIFE_WEEKS))
        if self.ionutc and self.ionutc.week >= week - IONUTC_LIFE_WEEKS:
            messages.append(self.ionutc)
        messages += [each.message for each in self.ephemerides.values() if abs(now - each.toe) <= EPHEMERIS_LIFE]
        return messages


def _with_position(message: m.Initialize, position: Position) -> m.Initialize:
    return replace(message, latitude=position.latitude, longitude=position.longitude, altitude=position.altitude)
