"""Notices a caller that sends reports, and is offline between them because `report_interval` is not set. No I/O."""

from ...dialogue.line import LONG_AGO

LONGEST_REPORT_SECONDS = 2.0
"""A receiver that stays online and talks for longer is streaming."""
REPORTS_TO_BE_SURE = 3
"""In a row. Fewer may be a modem that has trouble connecting."""


class ReportRhythm:
    """One receiver's spells online. Its owner keeps `heard_at` up to date within each."""

    def __init__(self) -> None:
        self.heard_at = LONG_AGO
        self._online_since = LONG_AGO
        self._last_interval = 0.0
        self._reports = 0

    @property
    def interval(self) -> float | None:
        """The seconds between its last two reports, if its latest spells were all reports."""
        if self._reports >= REPORTS_TO_BE_SURE and self._is_report:
            return self._last_interval
        return None

    def note_return(self, now: float) -> None:
        self._reports = self._reports + 1 if self._is_report else 1
        self._last_interval = now - self._online_since
        self._online_since = now
        self.heard_at = now

    @property
    def _is_report(self) -> bool:
        return self._reports > 0 and self.heard_at - self._online_since < LONGEST_REPORT_SECONDS
