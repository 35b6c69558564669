"""What a part of the gateway has counted, and what is wrong with it now."""

import logging
import time
from collections import Counter
from collections.abc import Callable

RECENT = 30.0
"""For this many seconds after a drop or an error, it shows as a problem."""
MAX_COUNTERS = 200
MAX_PROBLEMS = 50
LONGEST_TEXT = 500
PROBLEMS_SHOWN = 10


def as_text(value: object) -> str:
    """Whatever a plugin passes in, as something that JSON and a log can hold."""
    try:
        text = str(value)
    except Exception:
        text = ""
    return text[:LONGEST_TEXT].encode(errors="replace").decode() or type(value).__name__


class HealthTracker:
    """Any thread may use it."""

    def __init__(self, plugin: str | None = None, clock: Callable[[], float] = time.monotonic) -> None:
        self.log = logging.getLogger(f"zodiac_gateway.plugins.{plugin}" if plugin else "zodiac_gateway")
        self.counts: Counter[str] = Counter()
        self.clock = clock
        self._problems: dict[str, str] = {}
        self._recent: dict[str, tuple[float, str]] = {}

    @property
    def problems(self) -> list[str]:
        recent = [text for at, text in list(self._recent.values()) if self.clock() - at < RECENT]
        texts = list(dict.fromkeys([*list(self._problems.values()), *recent]))
        return texts[:PROBLEMS_SHOWN] + [f"and {len(texts) - PROBLEMS_SHOWN} more"] * (len(texts) > PROBLEMS_SHOWN)

    @property
    def problem(self) -> str | None:
        return "; ".join(self.problems) or None

    def set_problem(self, subject: str, text: str | None) -> None:
        if text is None:
            self._problems.pop(subject, None)
        elif self._problems.get(subject) != text:
            if subject not in self._problems and len(self._problems) >= MAX_PROBLEMS:
                self._problems.pop(next(iter(self._problems.copy())), None)
            self._problems[subject] = text
            self.log.warning("%s", text)

    def show_briefly(self, subject: str, text: str) -> None:
        """For what the caller logs and counts itself."""
        self._recent[subject] = self.clock(), text

    def clear_problems(self) -> None:
        self._problems, self._recent = {}, {}

    def count(self, counter: str, amount: int) -> str:
        """Returns the name under which it was counted."""
        if not abs(amount) < 1e18:
            raise ValueError(f"cannot add {amount!r:.20} to a counter")
        if counter not in self.counts and len(self.counts) >= MAX_COUNTERS:
            self.set_problem("counters", f"it has more than {MAX_COUNTERS} counters; further ones count as 'other'")
            counter = "other"
        self.counts[counter] += amount
        return counter

    def note_drop(self, counter: str, explanation: str, amount: int = 1) -> None:
        if self._note(counter, explanation, amount):
            self.log.warning("%s (%d so far)", explanation, self.counts[counter])

    def note_error(self, where: str, error: BaseException) -> None:
        summary = f"{where} raised {type(error).__name__}: {as_text(error)}"
        if self._note("errors", summary, 1):
            count = self.counts["errors"]
            self.log.error("%s (error number %d)", summary, count, exc_info=error if count == 1 else None)

    def _note(self, counter: str, text: str, amount: int) -> bool:
        """True at the 1st, 10th, 100th... and after a quiet spell, so that a lasting fault cannot fill the log."""
        counter, now = self.count(counter, amount), self.clock()
        last, after = self._recent.get(counter), self.counts[counter]
        self._recent[counter] = now, text
        return not last or now - last[0] > RECENT or len(f"{after - amount:.0f}") != len(f"{after:.0f}")
