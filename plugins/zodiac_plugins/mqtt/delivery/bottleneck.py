"""Says what holds a connection back, and which setting lifts it."""

from collections.abc import Callable
from enum import Enum, auto

from .allowance import PROMPT, Allowance
from .broker_interface import LARGEST_WINDOW, Limits, Reporter

PERIOD = 2.9
"""Seconds over which it judges: three ticks. The cause is known about when a waiting fix shows as a problem."""
NEARLY_ALWAYS = 0.9
"""Of a period. A connection that is full for less of it keeps up."""
JITTER = 0.05
"""Seconds by which answers may vary on a line that has no queue."""
SEND_LESS = "send less with report, topics or fields"


class Cause(Enum):
    SILENCE = auto()
    PROCESSOR = auto()
    BANDWIDTH = auto()
    WINDOW = auto()


class Bottleneck:
    """Watches one connection. While that is nearly always full, a problem names the cause."""

    def __init__(
        self, limits: Limits, allowance: Allowance, reporter: Reporter, cpu_clock: Callable[[], float], now: float
    ) -> None:
        self.answers = 0
        """In this period. Its owner counts them."""
        self._limits = limits
        self._allowance = allowance
        self._reporter = reporter
        self._cpu_clock = cpu_clock
        self._cause: Cause | None = None
        self._problem: str | None = None
        self._window_is_full = False
        self._noted_at = now
        self._start_period(now)

    def explanation(self) -> str | None:
        """For a message that is being dropped, if the cause is known."""
        if self._problem:
            return self._problem
        if self._has_queue():
            return self._describe(Cause.BANDWIDTH)
        return None

    def note(self, window_is_full: bool, now: float) -> None:
        """Call before the allowance's `is_used_up` changes. The time since the last call counts as it was then."""
        if self._window_is_full:
            self._window_full_for += now - self._noted_at
        if self._window_is_full or self._allowance.is_used_up:
            self._full_for += now - self._noted_at
        self._window_is_full = window_is_full
        self._noted_at = now

    def review(self, now: float) -> None:
        seconds = now - self._period_began
        if seconds >= PERIOD:
            self._show(self._find_cause(seconds))
            self._start_period(now)

    def end(self) -> None:
        self._show(None)

    def _start_period(self, now: float) -> None:
        self._period_began = now
        self._cpu_before = self._cpu_clock()
        self._full_for = 0.0
        self._window_full_for = 0.0
        self.answers = 0

    def _find_cause(self, seconds: float) -> Cause | None:
        if self._full_for < NEARLY_ALWAYS * seconds:
            return None
        if not self.answers:
            return Cause.SILENCE
        if self._cpu_clock() - self._cpu_before > NEARLY_ALWAYS * seconds:
            return Cause.PROCESSOR
        if self._has_queue():  # A larger window would only make that queue longer.
            return Cause.BANDWIDTH
        if self._window_full_for > seconds / 2:
            return Cause.WINDOW
        return None  # The allowance is still growing.

    def _has_queue(self) -> bool:
        round_trip = self._allowance.round_trip
        return self._allowance.usual_delay - round_trip > min(round_trip / 2 + JITTER, PROMPT / 2)

    def _show(self, cause: Cause | None) -> None:
        if cause is not self._cause:  # The figures stay as first found, since each new text is logged.
            self._cause = cause
            self._problem = self._describe(cause) if cause else None
            self._reporter.set_problem(self._problem, "bottleneck")

    def _describe(self, cause: Cause) -> str:
        if cause is Cause.SILENCE:
            return "the broker, or the line to it, has stopped answering"
        if cause is Cause.PROCESSOR:
            return f"the gateway takes a whole core and cannot keep up; {SEND_LESS}, or share the receivers out"
        if cause is Cause.BANDWIDTH:
            return f"the uplink's bandwidth, or the broker itself, is too slow for all that is sent; {SEND_LESS}"
        window = self._limits.window
        delay = max(self._allowance.usual_delay, self._allowance.round_trip, 0.001)
        figures = f"at a round trip of {1000 * delay:.0f} ms carries {window / delay:.0f} a second"
        if window >= LARGEST_WINDOW:
            return f"the largest window, of {window} messages, {figures}; send fewer with report"
        if self._limits.window_is_brokers:
            remedy = "raise it (max_inflight_messages in Mosquitto), or send fewer with report"
            return f"the broker's window of {window} messages {figures}; {remedy}"
        return f"the window of {window} messages {figures}; raise max_in_flight, or send fewer with report"
