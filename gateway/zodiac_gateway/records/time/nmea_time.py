"""Whether NMEA's time is fit to set a clock by.

NMEA does not show its count of leap seconds, and after a cold start a stale count puts its time up to 18 s ahead. The
time is proven by a host's clock that agrees, or by enough signal to have heard the count. Unproven, it is still better
than a host's clock that is over a minute off.
"""

from ...gnss.gpstime import DAY_SECONDS, RELEASE_DATE, gps_seconds, known_leap_seconds
from .clock import Clock
from .leaps import MAX_LEAP_SECONDS, SETTLED_AFTER_SECONDS
from .punctuality import Arrival, Punctuality

MAX_GAP_SECONDS = 15
"""After a longer gap between fixes the receiver may have restarted, and forgotten the leap seconds."""
MAX_BEHIND_SECONDS = 2.0
MAX_AHEAD_SECONDS = 0.45
"""How far an NMEA time may be from the host's clock, for the two to bear each other out."""
FAR_BEHIND_SECONDS = 60 + MAX_BEHIND_SECONDS
FAR_AHEAD_SECONDS = 60 + known_leap_seconds(gps_seconds(RELEASE_DATE))
"""Beyond these the host's clock is over a minute wrong, whatever the line's delay and the receiver's count."""
LEAP_SECOND_READING = DAY_SECONDS - 0.0015
"""A later time of day is second 60, as `utc_moment` writes it."""
UNPROVEN = (
    "NMEA time may be some leap seconds off, until it agrees with this host's clock or has had 25 minutes of signal"
)


class NmeaTimeCheck:
    """Once the time is proven, it stays so until the fixes break off or their time jumps."""

    def __init__(self, clock: Clock) -> None:
        self.second = 0
        """The whole Unix second of the latest fix."""
        self.withheld: str | None = UNPROVEN
        """Why the latest is no sample, if that may last."""
        self._clock = clock
        self._punctuality = Punctuality(clock)
        self._is_proven = False
        self._may_have_set_host = False
        """Whether unproven time has gone out. The host's clock may then be agreeing with our own error."""
        self._signal_seconds = 0
        self._has_leap_second = False
        self._went_back_last_time = False

    def note_same_second(self, unix_time: float) -> None:
        if unix_time % DAY_SECONDS > LEAP_SECOND_READING:
            self._has_leap_second = True

    def is_sample(self, unix_time: float, is_prompt: bool, repeated_seconds: float) -> bool:
        """For the first fix of each second. `repeated_seconds` came twice since the last, and made no fixes."""
        gap = int(unix_time) - self.second
        self.second = int(unix_time)
        gone_back = max(round(repeated_seconds), 1 - gap, 1 if self._has_leap_second else 0)
        self._has_leap_second = False
        if 0 < gap <= MAX_GAP_SECONDS:
            self._signal_seconds += gap
        else:
            self._doubt()

        arrival = self._judge_arrival(unix_time, gone_back) if is_prompt else Arrival.UNSURE
        lead = unix_time - self._clock.time()
        agrees_with_host = -MAX_BEHIND_SECONDS < lead < MAX_AHEAD_SECONDS and not self._may_have_set_host
        if self._signal_seconds > SETTLED_AFTER_SECONDS or (agrees_with_host and arrival is Arrival.ON_TIME):
            self._is_proven = True
        is_usable = self._is_proven or not -FAR_BEHIND_SECONDS <= lead <= FAR_AHEAD_SECONDS
        self.withheld = self._punctuality.complaint if is_usable or agrees_with_host else UNPROVEN
        if not (is_usable and arrival is Arrival.ON_TIME):
            return False
        self._may_have_set_host = not self._is_proven
        return True

    def _judge_arrival(self, unix_time: float, gone_back: int) -> Arrival:
        arrival = self._punctuality.judge(unix_time)
        if arrival is Arrival.EARLY:
            self._doubt()
        elif arrival is Arrival.LATE and 0 < gone_back <= MAX_LEAP_SECONDS and not self._went_back_last_time:
            # No delay makes a time come twice. The receiver has learnt the leap seconds, or there has been one.
            self._punctuality.note_step_back(gone_back)
            self._doubt()
        self._went_back_last_time = gone_back > 0  # A line that repeats all the time says nothing by it.
        return arrival

    def _doubt(self) -> None:
        self._is_proven = False
        self._signal_seconds = 0
