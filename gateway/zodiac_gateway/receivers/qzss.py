"""Decides which true QZSS values stand in the receivers' records, and for how long. No I/O."""

from datetime import UTC, datetime, timedelta

from ..gnss.gpstime import RELEASE_DATE, from_gps
from ..gnss.ionutc import IonUtc
from ..system.health_tracker import HealthTracker

LIFE = timedelta(days=7)
"""Older values give way to the fresh GPS values that a receiver hears."""


def _now() -> datetime:
    """A host without a battery may start in 1970."""
    return max(datetime.now(UTC), RELEASE_DATE)


class TrueQzss:
    """Holds the latest values that QZSS itself broadcast, from whichever source, until they expire.

    Values from RINEX count from their own date. Those in a NovAtel log count from when they are read.
    """

    def __init__(self, health_tracker: HealthTracker) -> None:
        self.values: IonUtc | None = None
        self.rinex_dates: dict[str, datetime | None] = {}
        """For each source that is a RINEX file, the date of its values, if it gives one."""
        self._health = health_tracker
        self._expires = _now()

    def offer(self, values: IonUtc, from_file: bool, to_live_gateway: bool) -> bool:
        """Whether they may be published. Age matters only where a file's values would pass for current ones."""
        is_rinex = values.receiver in self.rinex_dates
        dated = self._date_of(values)
        if not (from_file and to_live_gateway) or (dated and _now() - dated <= LIFE):
            self._health.set_problem("qzss", None)
        elif is_rinex:
            self._complain(values, dated, "are not used; give it a newer file")
            return False
        else:
            self._complain(values, dated, "should be replaced by a newer log")
        self.values = values
        if is_rinex and dated and to_live_gateway:
            self._expires = dated + LIFE
        else:
            self._expires = _now() + LIFE
        return True

    def expire(self) -> bool:
        """Whether they have just become too old."""
        if not self.values or _now() <= self._expires:
            return False
        self._health.set_problem("qzss", f"the QZSS values from {self.values.receiver} are a week old; GPS's stand in")
        self.values = None
        return True

    def _date_of(self, values: IonUtc) -> datetime | None:
        if values.receiver in self.rinex_dates:
            return self.rinex_dates[values.receiver]
        return from_gps(values.utc_wn or 0, values.tot or 0)

    def _complain(self, values: IonUtc, dated: datetime | None, outcome: str) -> None:
        age = f"are of {dated:%Y-%m-%d}" if dated else "have no date"
        self._health.set_problem("qzss", f"the QZSS values in {values.receiver} {age}, and {outcome}")
