"""A receiver as gpsd clients see it."""

import time
from datetime import UTC, datetime

from zodiac_gateway import Fix, Sky, Status
from zodiac_gateway.toolkit import Framer

from .carry_over import CarryOver
from .navigation import encode, sky_report, timestamp, tpv_report
from .requests import Watch

QUIET_BETWEEN_CYCLES_SECONDS = 0.25
"""After a silence this long, the next bytes start a new cycle: the burst in which a receiver reports one epoch."""
USUAL_NMEA_BAUD = 4800
USUAL_BINARY_BAUD = 9600
"""gpsd-py3 needs a rate, even of a receiver that is reached over TCP."""
SEEN_GPS = 1
"""gpsd's flag for a device that has sent GPS data."""


class Device:
    """One receiver's latest records, from which polls are answered. A live one that is offline has no fix."""

    def __init__(self, status: Status) -> None:
        self.fix = Fix(status.receiver, mode=1)
        self.sky = Sky(status.receiver, satellites=())
        self.carry_over = CarryOver()
        self.subframes: dict[str, bytes] = {}
        """The latest SUBFRAME report of each ION/UTC record, for watchers that come later."""
        self.framer = Framer()
        """Cuts the raw bytes into frames, for `"raw":1`."""
        self._online_since: datetime | None = None
        self._last_read_at = 0.0
        self._cycle_started_at = 0.0
        self._cycle_bytes = 0
        self.update(status)
        self.active: bool = True  # gpsd also counts a port that it has only just opened.

    def update(self, status: Status) -> None:
        self.status = status
        self.path = status.receiver if status.source == "dial-in" else status.source
        self.active = status.online or not status.live
        if status.online:
            self._online_since = self._online_since or datetime.now(UTC)
        elif status.live:  # The last fix of a file stays true; that of a receiver that has gone does not.
            self._online_since = None
            self.carry_over = CarryOver()
            self.fix = Fix(status.receiver, mode=1)
            self.sky = Sky(status.receiver, satellites=())

    @property
    def has_fix(self) -> bool:
        return self.fix.mode > 1

    def is_called(self, name: object) -> bool:
        return name in (self.path, self.status.receiver)

    def is_in(self, watch: Watch) -> bool:
        return not watch.device or self.is_called(watch.device)

    def note_bytes(self, count: int) -> None:
        now = time.time()
        if now - self._last_read_at > QUIET_BETWEEN_CYCLES_SECONDS:
            self._cycle_started_at = now
            self._cycle_bytes = 0
        self._last_read_at = now
        self._cycle_bytes += count

    def tpv_report(self, fix: Fix) -> bytes:
        return tpv_report(self.path, fix, self.sky)

    def timed_tpv_report(self, fix: Fix) -> bytes:
        """With what gpsprof reads: when the receiver began to send, how much it has sent since, and when we report."""
        if not fix.time:
            return self.tpv_report(fix)
        self.note_bytes(0)  # The bytes that completed this fix are only announced after it.
        figures = {
            "rtime": self._last_read_at,
            "sor": self._cycle_started_at,
            "chars": self._cycle_bytes,
            "sats": fix.satellites_used or 0,
        }
        return self.tpv_report(fix).removesuffix(b"}") + b"," + encode(figures).removeprefix(b"{")

    def sky_report(self) -> bytes:
        return sky_report(self.path, self.sky)

    def description(self) -> dict[str, object]:
        """The DEVICE report, which is also an entry of DEVICES."""
        is_nmea = self.status.protocol == "nmea"
        report: dict[str, object] = {"class": "DEVICE", "path": self.path}
        report["driver"] = "NMEA0183" if is_nmea else "Zodiac"
        if self.status.software_version:
            report["subtype"] = self.status.software_version
        report["activated"] = timestamp(self._online_since) if self._online_since else 0
        report["flags"] = SEEN_GPS
        report["native"] = 0 if is_nmea else 1
        usual_baud = USUAL_NMEA_BAUD if is_nmea else USUAL_BINARY_BAUD
        report["bps"] = self.status.baud or usual_baud
        return report | {"parity": "N", "stopbits": 1, "cycle": 1.0}
