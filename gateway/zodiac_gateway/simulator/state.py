"""What the simulated receiver knows and has been told. Word numbers are the vendor's."""

import struct
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import IntEnum

from . import world
from .wire import bit, flag_word

RATES = (0, 300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 76800, 115200)
"""Baud rates, by their code in message 1330. Code 0 is a custom rate."""
FIRMWARE_DATES = {"02.30": "03/14/00", "01.80": "12/08/98"}
PAGE_18_AFTER_SECONDS = 750
"""The satellites repeat the page with the leap seconds every 12.5 minutes."""
HORIZONTAL_ERROR_CM = 210
VERTICAL_ERROR_CM = 320
"""The made-up errors of every solution without corrections."""
TICKS_PER_SECOND = 100
FIRST_SETTING_WORD = 7
"""An input's data follow five words of header and a sequence number."""
DEGREES_PER_MILLIRADIAN = 0.0573
UNSET_CLOCK = 852_076_800
"""1997-01-01 in Unix seconds: where the clock starts until a satellite has been heard."""


class TimingMode(IntEnum):
    """What a timing receiver is doing, as message 1056 numbers it."""

    SURVEY = 0
    HOLD = 1
    NAVIGATION = 2


def factory_settings() -> dict[int, bytes]:
    """By the ID of the input that changes each: that input's data, after its sequence number."""
    return {
        1211: struct.pack("<H", 0),  # Datum: WGS 84.
        1212: struct.pack("<h", 175),  # Elevation mask: 10 degrees.
        1213: struct.pack("<IH", 0xFFFFFFFF, 0),  # Candidates: every satellite.
        1214: struct.pack("<2H", 0, 45),  # DGPS: on, and corrections last 45 s.
        1216: struct.pack("<2H", 0, 300),  # Cold start: after 300 s.
        1217: struct.pack("<2H2I", 0, 0, 10_000, 15_000),  # Validity: errors of up to 100 m and 150 m.
        1218: struct.pack("<H", 1),  # Antenna: active.
        1219: bytes(10),  # Held altitude.
        1220: struct.pack("<H", 0),  # Platform.
        1221: bytes(16),  # Navigation filter.
        1255: struct.pack("<HHiH3i4H4x", 2, 0, 0, 24, 0, 0, 0, 0, 3, 0, 20),  # Timing: a survey of 24 hours.
        1310: struct.pack(
            "<H8hHh2h", 1, 120, -3400, 15, 900, 2600, 0, 0, 2500, 31_000, -1500, 1000, 300
        ),  # Oscillator.
        1317: struct.pack("<H", 0),  # Power duty cycle: off.
        1330: struct.pack("<13H", 0, 1, 0, 0, 6, 0, 0, 1, 0, 0, 6, 0, 0),  # Both ports: 9600 baud, 8N1.
        1350: bytes(6),  # Oscillator calibration.
        1360: struct.pack("<5h", 4, 1, 250, 10, 0) + bytes(512),  # Oscillator table.
    }


@dataclass
class State:
    """Everything that an output is made from. Reading it changes nothing, and no real clock is involved.

    Instants are true UTC in Unix seconds, whatever the receiver itself believes: that is `clock`.
    """

    timing_model: bool
    weeks_behind: int
    second: int
    """Of the latest solution."""
    started: int = 0
    fix_from: int = 0
    settings: dict[int, bytes] = field(default_factory=factory_settings)
    user_datums: dict[int, world.LocalDatum] = field(default_factory=dict)
    loaded: dict[int, bytes] = field(default_factory=dict)
    """Almanac (1240) and ION/UTC (1242) that were given back."""
    correction: list[int] = field(default_factory=list)
    """The words of the last RTCM message, of any type."""
    corrected_at: int = 0
    """When the last range corrections came; 0 if none has since the start."""
    mode: TimingMode = TimingMode.SURVEY
    surveyed: int = 0
    survey_target: int = 86_400
    """The number of solutions that ends the survey; 0 for no end."""
    last_stored: int = 0
    """The number of the EEPROM block that was last written."""
    firmware: str = "02.30"
    faults: frozenset[str] = frozenset()
    stale_leap_seconds: int | None = None
    """What it counts after a start, until it has heard page 18 or been given it."""
    route: int = 0
    """Which laps it drives."""

    def setting(self, message_id: int, word: int, code: str = "H") -> int:
        """The value at a word of the input that set it. `code` is its type for `struct`."""
        (value,) = struct.unpack_from("<" + code, self.settings[message_id], 2 * (word - FIRST_SETTING_WORD))
        return int(value)

    def change_setting(self, message_id: int, word: int, value: int) -> None:
        data = bytearray(self.settings[message_id])
        struct.pack_into("<H", data, 2 * (word - FIRST_SETTING_WORD), value)
        self.settings[message_id] = bytes(data)

    @property
    def ticks(self) -> int:
        return (self.second - self.started) * TICKS_PER_SECOND % 2**32

    @property
    def has_signal(self) -> bool:
        return self.second >= self.fix_from

    @property
    def has_page_18(self) -> bool:
        if self.stale_leap_seconds is None or 1242 in self.loaded:
            return True
        return self.second >= self.fix_from + PAGE_18_AFTER_SECONDS

    @property
    def leap_seconds(self) -> int:
        if self.stale_leap_seconds is None or self.has_page_18:
            return world.LEAP_SECONDS
        return self.stale_leap_seconds

    @property
    def used(self) -> list[world.Seen]:
        """The satellites in the solution."""
        if not self.has_signal:
            return []
        mask = self.setting(1212, word=7, code="h") * DEGREES_PER_MILLIRADIAN
        candidates = self.setting(1213, word=7, code="I")
        return [seen for seen in world.sky(self.second) if seen.elevation >= mask and bit(candidates, seen.prn - 1)]

    @property
    def invalid(self) -> int:
        """Word 10 of message 1000: a bit for each criterion of input 1217 that the solution fails."""
        required = self.setting(1217, word=7)
        count = len(self.used)
        return flag_word(
            {
                0: bit(required, 0) and count < 4,  # 3D
                1: bit(required, 1) and not self.dgps,
                2: count < max(3, self.setting(1217, word=8)),
                3: self.setting(1217, word=9, code="I") < HORIZONTAL_ERROR_CM,
                4: self.setting(1217, word=11, code="I") < VERTICAL_ERROR_CM,
            }
        )

    @property
    def dgps_disabled(self) -> bool:
        return bit(self.setting(1214, word=7), 0)

    @property
    def dgps_timeout(self) -> int:
        return self.setting(1214, word=8)

    @property
    def dgps(self) -> bool:
        """Whether the solution is differential."""
        if not self.corrected_at or self.dgps_disabled:
            return False
        return self.correction_age <= self.dgps_timeout

    @property
    def correction_age(self) -> int:
        return self.second - self.corrected_at

    @property
    def station(self) -> int:
        """The sender of the last RTCM message: the low ten bits of its first word."""
        return self.correction[0] & 0x3FF

    @property
    def datum(self) -> world.LocalDatum:
        code = self.setting(1211, word=7)
        return self.user_datums.get(code) or world.rom_datum(code) or world.WGS84_DATUM

    @property
    def truth(self) -> world.Motion:
        """In WGS 84. A timing receiver stands still."""
        return world.motion(self.second, moving=self.has_signal and not self.timing_model, route=self.route)

    @property
    def reported(self) -> world.Motion:
        """In the selected datum."""
        if self.setting(1211, word=7) == 0:
            return self.truth
        return world.in_datum(self.truth, self.datum)

    @property
    def clock(self) -> datetime:
        """The receiver's idea of UTC: an era behind, and made up until it has heard a satellite."""
        if self.has_signal:
            seconds = self.second - self.weeks_behind * world.WEEK
        else:
            seconds = UNSET_CLOCK + self.second - self.started
        missed_leaps = world.LEAP_SECONDS - self.leap_seconds
        return datetime.fromtimestamp(seconds + missed_leaps, UTC)

    @property
    def week_and_seconds(self) -> tuple[int, int]:
        """The GPS time of `clock`."""
        return divmod(int(self.clock.timestamp()) - world.GPS_EPOCH + self.leap_seconds, world.WEEK)
