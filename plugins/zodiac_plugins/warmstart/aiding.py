"""What is known about one receiver, and which of it is still worth giving back. No I/O."""

from datetime import datetime, timedelta

from msgspec import Struct, convert, to_builtins

from zodiac_gateway import Almanac, Ephemeris, IonUtc, Message
from zodiac_gateway import messages as m
from zodiac_gateway.toolkit import from_gps, gps_week

FORMAT_VERSION = 1

ALMANAC_WEEKS = 26
IONUTC_WEEKS = 2
EPHEMERIS_LIFE = timedelta(hours=2)
"""Either side of its reference time."""
POSITION_LIFE = timedelta(days=30)
OSCILLATOR_LIFE = timedelta(days=365)
EMPTY_PAGE = m.AlmanacPage(0, (0,) * 12)


class SavedEphemeris(Struct):
    toe: datetime
    message: m.LoadEphemeris


class Position(Struct):
    latitude: float
    longitude: float
    altitude: float | None
    at: datetime


class Aiding(Struct):
    format: int = FORMAT_VERSION
    almanac: dict[int, m.AlmanacPage] = {}
    ephemerides: dict[int, SavedEphemeris] = {}
    ionutc: m.LoadIonUtc | None = None
    oscillator: m.LoadOscillatorParameters | None = None
    oscillator_table: m.LoadOscillatorTable | None = None
    oscillator_at: datetime | None = None
    position: Position | None = None
    board: str | None = None
    """What the receiver whose oscillator this is said of itself."""

    def learn(self, raw: Message | None, record: Almanac | Ephemeris | IonUtc) -> bool:
        """Keep the raw words behind a record: that it was decoded shows that they are sound."""
        match raw, record:
            case m.RawAlmanac(), Almanac() if record.week >= self.almanac.get(record.prn, EMPTY_PAGE).week:
                self.almanac[record.prn] = raw.pages[record.prn - 1]
            case m.RawEphemeris(), Ephemeris():
                message = m.LoadEphemeris(prn=raw.prn, alert=raw.alert, anti_spoof=raw.anti_spoof, words=raw.words)
                self.ephemerides[record.prn] = SavedEphemeris(from_gps(record.week, record.toe), message)
            case m.RawIonUtc(), IonUtc(record="gps") if not self.ionutc or raw.week >= self.ionutc.week:
                self.ionutc = m.LoadIonUtc(week=raw.week, words=raw.words)
            case _:
                return False
        return True

    def learn_oscillator(self, message: m.OscillatorParameters | m.OscillatorTable, now: datetime, board: str) -> None:
        if board != self.board:
            self.board, self.oscillator, self.oscillator_table = board, None, None
        fields = to_builtins(message) | {"sequence": 0, "receiver": ""}
        if isinstance(message, m.OscillatorParameters):
            self.oscillator = convert(fields, m.LoadOscillatorParameters)
        else:
            self.oscillator_table = convert(fields, m.LoadOscillatorTable)
        self.oscillator_at = now

    def almanac_message(self, oldest_week: int = 0) -> m.LoadAlmanac | None:
        pages = {prn: page for prn, page in self.almanac.items() if page.week >= oldest_week}
        return m.LoadAlmanac(pages=tuple(pages.get(prn, EMPTY_PAGE) for prn in range(1, 33))) if pages else None

    def to_give_back(self, now: datetime | None) -> list[Message]:
        """`now` is None if the clock cannot be trusted. Then only what does no harm when old is given."""

        def younger(saved: datetime | None, life: timedelta) -> bool:
            return now is None or (saved is not None and abs(now - saved) <= life)

        fresh: list[Message | None] = []
        if younger(self.oscillator_at, OSCILLATOR_LIFE):
            fresh += self.oscillator, self.oscillator_table
        position = self.position if self.position and younger(self.position.at, POSITION_LIFE) else None
        fresh.append(self.almanac_message(gps_week(now) - ALMANAC_WEEKS if now else 0))
        if now:
            fresh.append(self.ionutc if self.ionutc and self.ionutc.week >= gps_week(now) - IONUTC_WEEKS else None)
            fresh += [each.message for each in self.ephemerides.values() if younger(each.toe, EPHEMERIS_LIFE)]
        return [message for message in (_initialize(position, now), *fresh) if message]


def _initialize(position: Position | None, now: datetime | None) -> m.Initialize | None:
    if position is None and now is None:
        return None
    return m.Initialize(
        utc_year=now.year if now else None,
        utc_month=now.month if now else None,
        utc_day=now.day if now else None,
        utc_hours=now.hour if now else None,
        utc_minutes=now.minute if now else None,
        utc_seconds=now.second if now else None,
        latitude=position.latitude if position else None,
        longitude=position.longitude if position else None,
        altitude=position.altitude if position else None,
    )
