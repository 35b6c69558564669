"""Whether NMEA's time is fit to set a clock by."""

from .clock import Clock
from .leaps import SETTLED_AFTER_SECONDS

MAX_GAP_SECONDS = 15
"""After a longer gap between fixes the receiver may have restarted, and forgotten the leap seconds."""
MAX_BEHIND_SECONDS = 2.0
MAX_AHEAD_SECONDS = 0.45
"""How far an NMEA time may be from the host's clock, for the two to bear each other out."""
UNPROVEN = (
    "NMEA time may be some leap seconds off, until it agrees with this host's clock or has had 25 minutes of signal"
)


class NmeaTimeCheck:
    """NMEA does not show its leap count. A stale one puts its time ahead, which a good host clock gives away.

    Once the time is proven, it stays so until the run of fixes breaks.
    """

    def __init__(self, clock: Clock) -> None:
        self.is_proven = False
        self.second = 0
        """The whole Unix second of the latest fix."""
        self._clock = clock
        self._signal_seconds = 0

    def note_fix(self, unix_time: float) -> None:
        gap = int(unix_time) - self.second
        self.second = int(unix_time)
        if 0 < gap <= MAX_GAP_SECONDS:
            self._signal_seconds += gap
        else:
            self._signal_seconds = 0
            self.is_proven = False
        agrees_with_host = -MAX_BEHIND_SECONDS < unix_time - self._clock.time() < MAX_AHEAD_SECONDS
        if agrees_with_host or self._signal_seconds > SETTLED_AFTER_SECONDS:
            self.is_proven = True
