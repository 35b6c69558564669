"""What a part of the gateway has counted, and what is wrong with it now."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

RECENT = 30.0
"""For this many seconds after a drop or an error, it shows as a problem."""
MAX_COUNTERS = 200
"""A plugin may invent names without end, and each becomes a series in the metrics."""
MAX_AMOUNT = 1e18
"""What is added to a counter stays below this, and so within a 64-bit integer."""
MAX_PROBLEMS = 50
"""Lasting problems that are kept. A further one pushes out the oldest."""
PROBLEMS_SHOWN = 10
"""The others are only counted, so that `/healthz` stays readable."""
LONGEST_TEXT = 500
"""Characters that are kept of a text from a plugin."""


def as_text(value: object) -> str:
    """Whatever a plugin passes in, as something that JSON and a log can hold."""
    try:
        text = str(value)
    except Exception:
        text = ""
    text = text[:LONGEST_TEXT].encode(errors="replace").decode()  # A lone surrogate cannot be encoded later.
    return text or type(value).__name__


class _Incident(NamedTuple):
    at: float
    text: str


class HealthTracker:
    """The counters, problems and log of one plugin, or of the gateway itself.

    A lasting problem shows until its subject is cleared. An incident, such as a drop, shows for `RECENT` seconds.
    Any thread may use it. It has no lock, so each dictionary is copied in one step before it is walked.
    """

    def __init__(self, plugin: str | None = None, clock: Callable[[], float] = time.monotonic) -> None:
        self.log = logging.getLogger(f"zodiac_gateway.plugins.{plugin}" if plugin else "zodiac_gateway")
        self.counts: Counter[str] = Counter()
        self.clock = clock
        self._problems: dict[str, str] = {}
        self._incidents: dict[str, _Incident] = {}

    @property
    def problems(self) -> list[str]:
        lasting = self._problems.copy().values()
        recent = [each.text for each in self._incidents.copy().values() if self.clock() - each.at < RECENT]
        texts = list(dict.fromkeys([*lasting, *recent]))  # Each only once.
        if len(texts) > PROBLEMS_SHOWN:
            return [*texts[:PROBLEMS_SHOWN], f"and {len(texts) - PROBLEMS_SHOWN} more"]
        return texts

    @property
    def problem(self) -> str | None:
        return "; ".join(self.problems) or None

    def set_problem(self, subject: str, text: str | None) -> None:
        """Show a lasting problem, or clear it with None. A new text is logged."""
        if text is None:
            self._problems.pop(subject, None)
            return
        if self._problems.get(subject) == text:
            return
        if subject not in self._problems and len(self._problems) >= MAX_PROBLEMS:
            oldest = next(iter(self._problems.copy()))
            self._problems.pop(oldest, None)
        self._problems[subject] = text
        self.log.warning("%s", text)

    def show_briefly(self, subject: str, text: str) -> None:
        """For what the caller logs and counts itself."""
        self._incidents[subject] = _Incident(at=self.clock(), text=text)

    def clear_problems(self) -> None:
        self._problems = {}
        self._incidents = {}

    def count(self, counter: str, amount: int) -> str:
        """Returns the name under which it was counted."""
        if not abs(amount) < MAX_AMOUNT:  # Written so, it refuses NaN too.
            raise ValueError(f"cannot add {amount!r:.20} to a counter")
        if counter not in self.counts and len(self.counts) >= MAX_COUNTERS:
            self.set_problem("counters", f"it has more than {MAX_COUNTERS} counters; further ones count as 'other'")
            counter = "other"
        self.counts[counter] += amount
        return counter

    def note_drop(self, counter: str, explanation: str, amount: int = 1) -> None:
        """Count and show a loss, and log it now and then."""
        if self._note_incident(counter, explanation, amount):
            self.log.warning("%s (%d so far)", explanation, self.counts[counter])

    def note_error(self, where: str, error: BaseException) -> None:
        """Count and show an exception, and log it now and then. Only the first gets a traceback."""
        summary = f"{where} raised {type(error).__name__}: {as_text(error)}"
        if self._note_incident("errors", summary, 1):
            count = self.counts["errors"]
            self.log.error("%s (error number %d)", summary, count, exc_info=error if count == 1 else None)

    def _note_incident(self, counter: str, text: str, amount: int) -> bool:
        """Returns whether to log it: at the 1st, 10th, 100th... and after a quiet spell. So no fault fills the log."""
        counter = self.count(counter, amount)
        now = self.clock()
        previous = self._incidents.get(counter)
        self._incidents[counter] = _Incident(at=now, text=text)
        if previous is None or now - previous.at > RECENT:
            return True
        total = self.counts[counter]
        return _digits(total) != _digits(total - amount)


def _digits(number: float) -> int:
    return len(f"{number:.0f}")
