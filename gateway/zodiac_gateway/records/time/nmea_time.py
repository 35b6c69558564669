"""Whether NMEA's time is fit to set a clock by.

NMEA does not show its count of leap seconds, and after a cold start a stale count puts its time up to 18 s ahead. The
time is proven by a host's clock that agrees, or by enough signal to have heard the count. Unproven, it is still better
than a host's clock that is over a minute off.
"""

import time

from ...gnss.gpstime import RELEASE_DATE, gps_seconds, known_leap_seconds
from .clock import Clock
from .leaps import MAX_LEAP_SECONDS, SETTLED_AFTER_SECONDS
from .punctuality import MAX_EARLY_SECONDS, MAX_LATE_SECONDS, Arrival, Punctuality

MAX_GAP_SECONDS = 15
"""After a longer gap between fixes the receiver may have restarted, and forgotten the leap seconds."""
MAX_BEHIND_SECONDS = 2.0
MAX_AHEAD_SECONDS = 0.45
"""How far an NMEA time may be from the host's clock, for the two to bear each other out."""
FAR_BEHIND_SECONDS = 60 + MAX_BEHIND_SECONDS
FAR_AHEAD_SECONDS = 60 + known_leap_seconds(gps_seconds(RELEASE_DATE))
"""Beyond these the host's clock is over a minute wrong, whatever the line's delay and the receiver's count."""
UNPROVEN = (
    "NMEA time may be some leap seconds off, until it agrees with this host's clock or has had 25 minutes of signal"
)
NEEDS_SIGNAL = "NMEA time may be some leap seconds off, until it has had 25 minutes of unbroken signal"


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
        self._host_is_witness = True
        """False while its clock might agree with a stale count: we may have set it, or a proven time has jumped."""
        self._signal_seconds = 0
        self._has_been_proven = False
        self._went_back_last_time = False

    def take_fix(self, unix_time: float, is_prompt: bool, repeated_seconds: float) -> bool:
        """Whether the first fix of a second is a sample. `repeated_seconds` came twice since the last, as no fixes."""
        previous = self.second
        self.second = int(unix_time)
        if 0 < self.second - previous <= MAX_GAP_SECONDS:
            self._signal_seconds += self.second - previous
        else:
            self._doubt()

        arrival = self._punctuality.judge(unix_time) if is_prompt else Arrival.UNSURE
        self._follow_jumps(arrival, previous, repeated_seconds)
        lead = unix_time - self._clock.time()
        agrees_with_host = self._host_is_witness and -MAX_BEHIND_SECONDS < lead < MAX_AHEAD_SECONDS
        if self._signal_seconds > SETTLED_AFTER_SECONDS or (agrees_with_host and arrival is Arrival.ON_TIME):
            self._is_proven = True
            self._has_been_proven = True
            self._host_is_witness = True

        is_usable = self._is_proven or not -FAR_BEHIND_SECONDS <= lead <= FAR_AHEAD_SECONDS
        if is_usable or agrees_with_host:
            self.withheld = self._punctuality.complaint
        else:
            self.withheld = UNPROVEN if self._host_is_witness else NEEDS_SIGNAL
        is_sample = is_usable and arrival is Arrival.ON_TIME
        if is_sample and not self._is_proven:
            self._host_is_witness = False
        return is_sample

    def _follow_jumps(self, arrival: Arrival, previous: int, repeated_seconds: float) -> None:
        step_back = self._step_back(previous, repeated_seconds) if arrival is Arrival.LATE else 0
        self._went_back_last_time = repeated_seconds > 0
        if step_back:  # It has learnt the leap seconds, or there has been one.
            self._punctuality.note_step_back(step_back)
            self._doubt()
            self._host_is_witness = True
        elif arrival is Arrival.EARLY:  # It may have restarted, and forgotten them.
            self._doubt()
            if self._has_been_proven:
                self._host_is_witness = False
        elif arrival is Arrival.ON_TIME and self._punctuality.lateness > MAX_EARLY_SECONDS:  # That is undone.
            self._host_is_witness = True

    def _step_back(self, previous: int, repeated_seconds: float) -> int:
        """For a fix that seems late: the seconds by which the receiver has set its time back, or 0 if it is late."""
        gap = self.second - previous
        seen = max(round(repeated_seconds), 1 - gap)
        if seen > 0:  # No delay makes a time come twice. But a line that repeats all the time says nothing by it.
            return seen if seen <= MAX_LEAP_SECONDS and not self._went_back_last_time else 0
        lateness = self._punctuality.lateness
        seconds = round(lateness)
        if abs(lateness - seconds) > MAX_LATE_SECONDS:
            return 0
        is_leap_second = seconds == 1 and time.gmtime(previous).tm_mon != time.gmtime(self.second).tm_mon
        may_have_learnt_unseen = gap > 1 and not self._has_been_proven and seconds <= MAX_LEAP_SECONDS
        return seconds if is_leap_second or may_have_learnt_unseen else 0

    def _doubt(self) -> None:
        self._is_proven = False
        self._signal_seconds = 0
