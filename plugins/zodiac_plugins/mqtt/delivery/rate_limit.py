"""Spaces messages evenly, for a broker that drops what comes faster, and says when fixes come faster than that."""

from math import inf

from .broker_interface import Reporter

TIMER_SLACK = 0.002
"""Seconds by which a wake-up may come late without that slowing the rate."""
STALL = 1.0
"""Seconds without an answer, after which nothing more is written: it would all arrive together when the line moves."""
LONG = 10.0
"""Seconds, or two intervals if that is more, for which the limit must hold a backlog before it shows as a problem."""
GROWTH = 2
"""Entries. A backlog that varies by no more than this is not growing."""


class RateLimit:
    """It outlasts the connections. Without a rate it is always open."""

    def __init__(self, rate: float | None, reporter: Reporter, now: float) -> None:
        self._rate = rate
        self.interval = 1 / rate if rate else 0.0
        self._reporter = reporter
        # The last run, or the plugin before a reload, may have sent one a moment ago.
        self.opens_at = now + self.interval if rate else -inf
        self._holding_since: float | None = None
        self._least_backlog = 0

    @property
    def is_set(self) -> bool:
        return self._rate is not None

    @property
    def explanation(self) -> str:
        return f"max_rate lets only {self._rate:g} a second pass"

    def is_open(self, now: float, unanswered_for: float) -> bool:
        return now >= self.opens_at and not (self.is_set and unanswered_for > STALL)

    def note_sent(self, now: float) -> None:
        if self._rate:
            self.opens_at = max(self.opens_at, now - TIMER_SLACK) + self.interval

    def review(self, backlog: int, now: float) -> None:
        """Call about once a second, just after sending all that may go."""
        problem = None
        if now >= self.opens_at or backlog <= 1:
            self._holding_since = None
        elif self._holding_since is None:
            self._holding_since = now
            self._least_backlog = backlog
        else:
            self._least_backlog = min(self._least_backlog, backlog)
            if now - self._holding_since >= max(LONG, 2 * self.interval):
                problem = self._describe(is_growing=backlog > self._least_backlog + GROWTH)
        self._reporter.set_problem(problem, "max_rate")

    def _describe(self, is_growing: bool) -> str:
        if is_growing:
            return f"fixes come faster than they can go, since {self.explanation}; send fewer with a report table"
        return f"the backlog goes out slowly, since {self.explanation}; a report table would leave it more room"
