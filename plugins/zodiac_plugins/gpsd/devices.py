"""A receiver as gpsd clients see it."""

import time
from datetime import UTC, datetime

from zodiac_gateway import Fix, Sky, Status
from zodiac_gateway.toolkit import Framer

from .navigation import encode, sky_report, timestamp, tpv_report
from .requests import Watch

QUIET_BETWEEN_CYCLES = 0.25


class Device:
    def __init__(self, status: Status) -> None:
        self.status = status
        self.fix = Fix(status.receiver, 1)
        self.sky = Sky(status.receiver, ())
        self.subframes: dict[str, bytes] = {}
        self.framer = Framer()
        self._activated: datetime | None = None
        self._cycle_start = self._last_read = 0.0
        self._cycle_bytes = 0
        self.update(status)
        self.active = True
        """gpsd counts a port that it has only just opened, too."""

    def update(self, status: Status) -> None:
        self.path = status.receiver if status.source == "dial-in" else status.source
        self.status, self.active = status, status.online or not status.live
        if status.online:
            self._activated = self._activated or datetime.now(UTC)
        elif status.live:  # The last fix of a file stays true; that of a receiver that has gone does not.
            self._activated = None
            self.fix, self.sky = Fix(status.receiver, 1), Sky(status.receiver, ())

    def is_called(self, name: object) -> bool:
        return name in (self.path, self.status.receiver)

    def is_in(self, watch: Watch) -> bool:
        return not watch.device or self.is_called(watch.device)

    def tpv_report(self) -> bytes:
        return tpv_report(self.path, self.fix, self.sky)

    def note_bytes(self, count: int) -> None:
        now = time.time()
        if now - self._last_read > QUIET_BETWEEN_CYCLES:
            self._cycle_start, self._cycle_bytes = now, 0
        self._last_read = now
        self._cycle_bytes += count

    def timed_tpv_report(self) -> bytes:
        """With what gpsprof reads: when the receiver began to send, how much it has sent since, and when we report."""
        if not self.fix.time:
            return self.tpv_report()
        self.note_bytes(0)
        figures = {"rtime": self._last_read, "sor": self._cycle_start, "chars": self._cycle_bytes}
        return self.tpv_report()[:-1] + b"," + encode({**figures, "sats": self.fix.satellites_used or 0})[1:]

    def sky_report(self) -> bytes:
        return sky_report(self.path, self.sky)

    def description(self) -> dict[str, object]:
        status, nmea = self.status, self.status.protocol == "nmea"
        return {
            "class": "DEVICE",
            "path": self.path,
            "driver": "NMEA0183" if nmea else "Zodiac",
            **({"subtype": status.software_version} if status.software_version else {}),
            "activated": timestamp(self._activated) if self._activated else 0,
            "flags": 1,
            "native": int(not nmea),
            "bps": status.baud or (4800 if nmea else 9600),  # gpsd-py3 needs one, even over TCP.
            "parity": "N",
            "stopbits": 1,
            "cycle": 1.0,
        }
