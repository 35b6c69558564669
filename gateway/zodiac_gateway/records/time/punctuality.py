"""Whether a message came as promptly as its line can bring one. Only then does it say what time it is now.

A stall in the host or the network makes a message late, and nothing but a wrong time makes one early. So each message's
lag behind the time that it names is compared with the line's usual lag, on a clock that no time daemon steers.

The usual lag is first taken from two messages that agree, since a line may begin with a backlog. It falls when two
messages agree on less. It rises only back to where it began, or as fast as a crystal drifts. So a delay that begins
later is not taken as normal, unless it is no more than the crystal could have drifted while nothing came.
"""

from collections import deque
from enum import Enum, auto
from math import inf

from .clock import Clock

MAX_LATE_SECONDS = 0.25
MAX_EARLY_SECONDS = 0.5
"""Half of the smallest error that a wrong count of leap seconds makes."""
MAX_DRIFT = 2e-4
"""Seconds a second, of the host's crystal."""
SILENCE_SECONDS = 60.0
CONFIRM_SECONDS = 1.5
"""Two messages bear each other out only if they came this far apart, as those of a backlog do not."""
REMEMBERED_LAGS = 8
EXPLAIN_AFTER_SECONDS = 30.0
LASTING_DELAY = (
    "its messages come later than they did at first, so their time is stale; "
    "relieve the line or the host, or restart the gateway if the new delay is to stay"
)


class Arrival(Enum):
    ON_TIME = auto()
    LATE = auto()
    EARLY = auto()  # Its time has jumped ahead, or the line had a delay that has now gone.
    UNSURE = auto()  # The usual lag is not known yet, or may have drifted.


class Punctuality:
    """One line's. It must be told of every message that could give a sample."""

    def __init__(self, clock: Clock) -> None:
        self.lateness = 0.0
        """Of the latest message, compared with the usual lag."""
        self._clock = clock
        self._usual_lag: float | None = None
        self._jumped_ahead = 0.0
        """By how much jumps have lowered the usual lag since the start. The receiver may take them back."""
        self._slack = 0.0
        """What the crystal may have drifted in silences since the last message that was on time."""
        self._recent: deque[tuple[float, float]] = deque(maxlen=REMEMBERED_LAGS)
        """When each came, and its lag."""
        self._last_at = -inf
        self._late_since = inf

    @property
    def complaint(self) -> str | None:
        return LASTING_DELAY if self._last_at - self._late_since > EXPLAIN_AFTER_SECONDS else None

    def note_step_back(self, seconds: float) -> None:
        """The times that messages name have gone back by this much, which is no delay."""
        self._recent.clear()
        self._jumped_ahead = max(0.0, self._jumped_ahead - seconds)
        if self._usual_lag is not None:
            self._usual_lag += seconds

    def judge(self, due_at: float) -> Arrival:
        """Call when a message arrives, with the true time at which it should have."""
        now = self._clock.unsteered()
        silence = now - self._last_at
        self._last_at = now
        lag = now - due_at
        self._recent.append((now, lag))
        if self._usual_lag is None:
            self._usual_lag = self._confirmed(now, lag)
            return Arrival.UNSURE if self._usual_lag is None else Arrival.ON_TIME

        drift = MAX_DRIFT * silence
        if silence > SILENCE_SECONDS:
            self._slack += drift
        self.lateness = lag - self._usual_lag
        if self.lateness > MAX_LATE_SECONDS:
            if not (self._is_explained() and self._confirmed(now, lag) is not None):
                self._late_since = min(self._late_since, now)
                return Arrival.LATE
            self.note_step_back(self.lateness)
            return self._note_on_time()

        self._usual_lag += max(-drift, min(drift, self.lateness))
        has_jumped = self.lateness < -MAX_EARLY_SECONDS - self._slack
        confirmed = self._confirmed(now, lag) if self.lateness < -drift else None
        if confirmed is not None and confirmed < self._usual_lag:
            if has_jumped:
                self._jumped_ahead += self._usual_lag - confirmed
            self._usual_lag = confirmed
        if self.lateness < -MAX_EARLY_SECONDS:
            self._late_since = inf
            return Arrival.EARLY if has_jumped else Arrival.UNSURE
        return self._note_on_time()

    def _note_on_time(self) -> Arrival:
        self._late_since = inf
        self._slack = 0.0
        return Arrival.ON_TIME

    def _is_explained(self) -> bool:
        is_drift = self.lateness <= MAX_LATE_SECONDS + self._slack
        return is_drift or abs(self.lateness - self._jumped_ahead) <= MAX_LATE_SECONDS + self._slack

    def _confirmed(self, now: float, lag: float) -> float | None:
        """The greater of two lags that agree, if this is one of them and no recent message was much quicker."""
        if lag - min(each for _, each in self._recent) > MAX_LATE_SECONDS:
            return None
        for at, earlier in self._recent:
            if now - at >= CONFIRM_SECONDS and abs(earlier - lag) <= MAX_LATE_SECONDS:
                return max(earlier, lag)
        return None
