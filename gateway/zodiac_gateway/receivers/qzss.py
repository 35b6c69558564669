"""Decides which true QZSS values stand in the receivers' records, and for how long. No I/O."""

from datetime import UTC, datetime, timedelta

from ..gnss.gpstime import RELEASE_DATE, clock_is_credible, from_gps
from ..gnss.ionutc import IonUtc
from ..protocol.rinex import RinexValues
from ..system.health_tracker import HealthTracker

LIFE = timedelta(days=7)
"""Older values give way to the fresh GPS values that a receiver hears."""
NOVATEL_PATIENCE_SECONDS = 900.0
"""By then a NovAtel receiver has heard the values, if it can hear QZSS at all."""
GOOD_FILES = "DLR's daily files, BRDM00DLR and BRD400DLR, have them"
EXPIRED = "qzss"
"""The subject of that problem. Each source's own has the source's name after it."""


def _now() -> datetime:
    """A host without a battery may start in 1970."""
    return max(datetime.now(UTC), RELEASE_DATE)


class TrueQzss:
    """Holds the newest values that QZSS itself broadcast, from whichever source, until they expire.

    Values from RINEX count from their own date. Those in a NovAtel log count from when they are read.
    A source that is there to give such values, and gives none that can be used, has a problem that says why.
    """

    def __init__(self, health_tracker: HealthTracker) -> None:
        self.values: IonUtc | None = None
        self._health = health_tracker
        self._rinex: dict[str, RinexValues] = {}
        """By source."""
        self._dated: datetime | None = None
        self._expires = _now()
        self._have_offered: set[str] = set()
        self._novatel_since: dict[str, float] = {}

    def note_rinex(self, values: RinexValues) -> None:
        """Before the same values are offered."""
        self._rinex[values.receiver] = values

    def offer(self, values: IonUtc, from_file: bool, to_live_gateway: bool) -> bool:
        """Whether they may be published. Age matters only where a file's values would pass for current ones."""
        source = values.receiver
        self._have_offered.add(source)
        rinex = self._rinex.get(source)
        dated = rinex.time if rinex else from_gps(values.utc_wn or 0, values.tot or 0)
        is_checked = from_file and to_live_gateway
        if not is_checked or (_is_current(dated) and not _is_at_odds(rinex)):
            self._set_problem(source, None)
        elif rinex:
            self._set_problem(source, _why_unused(rinex))
            return False
        else:
            self._set_problem(
                source, f"the QZSS values in {source} {_age(dated)}, and should be replaced by a newer log"
            )
        # A reference time lies days after its broadcast, so a file's own date ranks it better.
        broadcast_at = (rinex and rinex.recorded) or dated
        if is_checked and self._has_newer_than(source, broadcast_at):
            return False
        self._health.set_problem(EXPIRED, None)
        self.values = values
        self._dated = broadcast_at
        if rinex and dated and to_live_gateway:
            self._expires = dated + LIFE
        else:
            self._expires = _now() + LIFE
        return True

    def note_end_of_file(self, source: str, had_values: bool) -> None:
        """For a file of navigation data beside a live receiver. Values that were known already are not offered."""
        if not had_values and source not in self._have_offered:
            self._set_problem(source, f"{source} has no QZSS values, or is cut short before them; {GOOD_FILES}")

    def note_live_novatel(self, source: str, has_values: bool, now: float) -> None:
        waited = now - self._novatel_since.setdefault(source, now)
        if has_values:
            self._set_problem(source, None)
        elif waited > NOVATEL_PATIENCE_SECONDS:
            remedy = "give it LOG QZSSIONUTCA ONCHANGED, and a view of a QZSS satellite"
            self._set_problem(source, f"{source} has sent no QZSS values; {remedy}")

    def forget(self, source: str) -> None:
        """Its values stay until they expire."""
        self._set_problem(source, None)
        self._have_offered.discard(source)
        self._rinex.pop(source, None)
        self._novatel_since.pop(source, None)

    def expire(self) -> bool:
        """Whether they have just become too old."""
        if not self.values or _now() <= self._expires:
            return False
        self._health.set_problem(EXPIRED, f"the QZSS values from {self.values.receiver} are a week old; GPS's stand in")
        self.values = None
        return True

    def _has_newer_than(self, source: str, dated: datetime | None) -> bool:
        if not self.values or self.values.receiver == source:
            return False
        return bool(dated and self._dated and self._dated > dated)

    def _set_problem(self, source: str, text: str | None) -> None:
        self._health.set_problem(f"{EXPIRED} {source}", text)


def _is_current(dated: datetime | None) -> bool:
    if dated is None or _now() - dated > LIFE:
        return False
    return dated - _now() <= LIFE or not clock_is_credible()


def _is_at_odds(rinex: RinexValues | None) -> bool:
    """Whether its QZUT lies further after the file's own date than a reference time does."""
    return bool(rinex and rinex.time and rinex.recorded and rinex.time - rinex.recorded > LIFE)


def _age(dated: datetime | None) -> str:
    return f"are of {dated:%Y-%m-%d}" if dated else "have no date"


def _why_unused(rinex: RinexValues) -> str:
    if _is_current(rinex.recorded) or _is_at_odds(rinex):  # Some archives repeat one old line in each day's file.
        dates = f"its QZUT is of {rinex.time:%Y-%m-%d}, though the file is of {rinex.recorded:%Y-%m-%d}"
        return f"{rinex.receiver} lacks current QZSS values: {dates}; {GOOD_FILES}"
    if rinex.time is None:
        remedy = "it may be cut short"
    elif rinex.time > _now():
        remedy = "check this host's clock"
    else:
        remedy = "give it a newer file"
    return f"the QZSS values in {rinex.receiver} {_age(rinex.time)}, and are not used; {remedy}"
