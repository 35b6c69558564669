"""What the simulated receiver knows and has been told."""

import struct
from dataclasses import dataclass, field
from datetime import UTC, datetime

from . import world

RATES = (0, 300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 76800, 115200)
PAGE_18_AFTER = 750
SURVEY, HOLD, NAVIGATION = range(3)


def factory_settings() -> dict[int, bytes]:
    """By the ID of the input that changes each: that input's data, after its sequence number."""
    return {
        1211: struct.pack("<H", 0),
        1212: struct.pack("<h", 175),
        1213: struct.pack("<IH", 0xFFFFFFFF, 0),
        1214: struct.pack("<2H", 0, 45),
        1216: struct.pack("<2H", 0, 300),
        1217: struct.pack("<2H2I", 0, 0, 10_000, 15_000),
        1218: struct.pack("<H", 1),
        1219: bytes(10),
        1220: struct.pack("<H", 0),
        1221: bytes(16),
        1255: struct.pack("<HHiH3i4H4x", 2, 0, 0, 24, 0, 0, 0, 0, 3, 0, 20),
        1310: struct.pack("<H8hHh2h", 1, 120, -3400, 15, 900, 2600, 0, 0, 2500, 31_000, -1500, 1000, 300),
        1317: struct.pack("<H", 0),
        1330: struct.pack("<13H", 0, 1, 0, 0, 6, 0, 0, 1, 0, 0, 6, 0, 0),
        1350: bytes(6),
        1360: struct.pack("<5h", 4, 1, 250, 10, 0) + bytes(512),
    }


@dataclass
class State:
    timing_model: bool
    weeks_behind: int
    second: int
    """True UTC, in Unix seconds, of the latest solution."""
    started: int = 0
    fix_from: int = 0
    settings: dict[int, bytes] = field(default_factory=factory_settings)
    user_datums: dict[int, world.Frame] = field(default_factory=dict)
    loaded: dict[int, bytes] = field(default_factory=dict)
    """Almanac (1240) and ION/UTC (1242) that were given back."""
    correction: list[int] = field(default_factory=list)
    corrected_at: int = 0
    mode: int = SURVEY
    surveyed: int = 0
    survey_target: int = 86_400
    last_stored: int = 0
    firmware: str = "02.30"
    faults: frozenset[str] = frozenset()
    stale_leap_seconds: int | None = None
    """What it counts after a start, until it has heard page 18 or been given it."""

    def setting(self, message_id: int, layout: str) -> tuple[int, ...]:
        return struct.unpack_from("<" + layout, self.settings[message_id])

    @property
    def ticks(self) -> int:
        return (self.second - self.started) * 100 % 2**32

    @property
    def has_page_18(self) -> bool:
        return self.stale_leap_seconds is None or 1242 in self.loaded or self.second >= self.fix_from + PAGE_18_AFTER

    @property
    def leap_seconds(self) -> int:
        return world.LEAP_SECONDS if self.has_page_18 or self.stale_leap_seconds is None else self.stale_leap_seconds

    @property
    def used(self) -> list[world.Seen]:
        if self.second < self.fix_from:
            return []
        mask, candidates = self.setting(1212, "h")[0] * 0.0573, self.setting(1213, "I")[0]
        return [seen for seen in world.sky(self.second) if seen.elevation >= mask and candidates >> seen.prn - 1 & 1]

    @property
    def invalid(self) -> int:
        """Word 10 of message 1000."""
        required, satellites, horizontal, vertical = self.setting(1217, "2H2I")
        count = len(self.used)
        failures = (
            required & 1 and count < 4,
            required & 2 and not self.dgps,
            count < max(3, satellites),
            horizontal < 210,
            vertical < 320,
        )
        return sum(bool(failed) << bit for bit, failed in enumerate(failures))

    @property
    def dgps(self) -> bool:
        disabled, timeout = self.setting(1214, "2H")
        return bool(self.corrected_at) and not disabled & 1 and self.second - self.corrected_at <= timeout

    @property
    def datum(self) -> world.Frame:
        code = self.setting(1211, "H")[0]
        return self.user_datums.get(code) or world.rom_datum(code) or (world.WGS84, (0, 0, 0))

    @property
    def truth(self) -> world.Motion:
        return world.motion(self.second, moving=not self.timing_model and self.second >= self.fix_from)

    @property
    def reported(self) -> world.Motion:
        return world.in_datum(self.truth, self.datum) if any(self.settings[1211]) else self.truth

    @property
    def clock(self) -> datetime:
        """The receiver's idea of UTC: an era behind, and made up until it has heard a satellite."""
        known = self.second >= self.fix_from
        seconds = self.second - self.weeks_behind * world.WEEK if known else 852_076_800 + self.second - self.started
        return datetime.fromtimestamp(seconds + world.LEAP_SECONDS - self.leap_seconds, UTC)

    @property
    def week_and_seconds(self) -> tuple[int, int]:
        return divmod(int(self.clock.timestamp()) - world.GPS_EPOCH + self.leap_seconds, world.WEEK)
