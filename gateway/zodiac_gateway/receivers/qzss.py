"""Decides which true QZSS values stand in the receivers' records, and for how long. No I/O."""

from datetime import UTC, datetime, timedelta

from ..gnss.gpstime import RELEASE_DATE, from_gps
from ..gnss.ionutc import IonUtc
from ..system.health_tracker import HealthTracker

LIFE = timedelta(days=7)


def _now() -> datetime:
    return max(datetime.now(UTC), RELEASE_DATE)


class TrueQzss:
    """Values from RINEX count from their own date. Those in a NovAtel log count from when they are read."""

    def __init__(self, health_tracker: HealthTracker) -> None:
        self.values: IonUtc | None = None
        self.rinex_dates: dict[str, datetime | None] = {}
        self._health = health_tracker
        self._expires = _now()

    def offer(self, values: IonUtc, from_file: bool, to_live_gateway: bool) -> bool:
        """Whether they may be published."""
        name, is_rinex = values.receiver, values.receiver in self.rinex_dates
        dated = self.rinex_dates.get(name) if is_rinex else from_gps(values.utc_wn or 0, values.tot or 0)
        is_old = from_file and to_live_gateway and (dated is None or _now() - dated > LIFE)
        age = f"are of {dated:%Y-%m-%d}" if dated else "have no date"
        outcome = "are not used; give it a newer file" if is_rinex else "should be replaced by a newer log"
        self._health.set_problem("qzss", f"the QZSS values in {name} {age}, and {outcome}" if is_old else None)
        if is_old and is_rinex:
            return False
        self.values, self._expires = values, (dated if is_rinex and dated and to_live_gateway else _now()) + LIFE
        return True

    def expire(self) -> bool:
        """Whether they have just become too old."""
        if not self.values or _now() <= self._expires:
            return False
        self._health.set_problem("qzss", f"the QZSS values from {self.values.receiver} are a week old; GPS's stand in")
        self.values = None
        return True
