"""What a plugin has counted, and what is wrong with it now."""

import logging
from collections import Counter


class Ledger:
    """One plugin's counters and current problems. Any thread may use it."""

    def __init__(self, name: str) -> None:
        self.log = logging.getLogger(f"zodiac_gateway.plugins.{name}")
        self.counts: Counter[str] = Counter()
        self._problems: dict[str, str] = {}

    @property
    def problem(self) -> str | None:
        return "; ".join(list(self._problems.values())) or None

    def set_problem(self, subject: str, text: str | None) -> None:
        if text is None:
            self._problems.pop(subject, None)
        elif self._problems.get(subject) != text:
            self._problems[subject] = text
            self.log.warning("%s", text)

    def note_drop(self, counter: str, explanation: str, amount: int = 1) -> None:
        if self._count(counter, amount):
            self.log.warning("%s (%d so far)", explanation, self.counts[counter])

    def note_error(self, where: str, error: BaseException) -> None:
        if self._count("errors", 1):
            count = self.counts["errors"]
            summary = f"{where} raised {type(error).__name__}: {error}"
            self.log.error("%s (error number %d)", summary, count, exc_info=error if count == 1 else None)

    def _count(self, counter: str, amount: int) -> bool:
        """True at the 1st, 10th, 100th... so that a lasting fault cannot fill the log."""
        before = self.counts[counter]
        self.counts[counter] += amount
        return not before or len(str(before)) != len(str(before + amount))
