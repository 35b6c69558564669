"""RTCM 3 messages in, RTCM 2 type 1 messages out."""

from collections import Counter

from . import dgps, rtcm3_messages
from .ephemeris_choice import Ephemerides
from .orbits import Ephemeris
from .rtcm2 import Words
from .rtcm3_messages import Ranges, Station
from .satellites import since

TYPE_PATIENCE_SECONDS = 10.0
"""One station's types of message may differ in their clock, so one is followed until it has been missing this long."""

# A stream's messages come in any order, so something must be lacking for a while before that is worth saying.
FAILED_EPOCHS_BEFORE_COMPLAINT = 5
MAX_MESSAGES_BEFORE_RANGES = 30
MAX_MESSAGES_BETWEEN_RANGES = 300

RTCM2_STATIONS = 1024
"""RTCM 2 has ten bits for the station's number, where RTCM 3 has twelve."""
UNREADABLE_STATIONS = (0, 2, 1023)
"""gpsd 3.22 decodes nothing from these."""
SUBSTITUTE_STATION = 1

NO_RANGES = "it still lacks GPS L1 C/A ranges (message 1002, 1004 or 1074 to 1077)"
NO_POSITION = "it still lacks the base's position (message 1005 or 1006)"
NO_EPHEMERIDES = "it still lacks fresh ephemerides (message 1019) for four healthy satellites above 5 degrees"
OTHER_STATION = "the base's position is for station {}, and its ranges are from station {}"
MISPLACED = "the base's stated position does not fit its ranges"


class Transcoder:
    """Follows one base station in one stream.

    An epoch gives at most one message. If it gives none, `obstacle` says why. Part of an epoch is held back only until
    the next message that can be read, or `flush`.
    """

    def __init__(self) -> None:
        self.ephemerides = Ephemerides()
        self.base: dgps.Base | None = None
        self.counts: Counter[str] = Counter()
        self.obstacle: str | None = NO_RANGES
        """Why the last epoch gave nothing."""
        self.lacks_ephemerides = False
        """Whether the last epoch had a satellite without a fresh one."""
        self._base_id: int | None = None
        """The number of the station whose position `base` has."""
        self._last_epoch: Ranges | None = None
        self._unfinished: Ranges | None = None
        """The part of an epoch that waits for the rest."""
        self._splits_epochs = False
        """Whether this stream has ever spread an epoch's GPS ranges over several messages."""
        self._messages_made = 0
        self._failed_epochs = 0
        self._messages_since_epoch = 0

    @property
    def complaint(self) -> str | None:
        """The obstacle, once it has lasted."""
        patience = MAX_MESSAGES_BETWEEN_RANGES if self._last_epoch else MAX_MESSAGES_BEFORE_RANGES
        if self._messages_since_epoch > patience:
            return NO_RANGES
        if self._failed_epochs >= FAILED_EPOCHS_BEFORE_COMPLAINT:
            return self.obstacle
        return None

    def feed(self, payload: bytes) -> list[Words]:
        """The type 1 messages that this RTCM 3 message completes."""
        self._messages_since_epoch += 1
        try:
            message = rtcm3_messages.decode(payload)
        except ValueError:
            self.counts["malformed_messages"] += 1
            return []
        if isinstance(message, Ranges) and self._unfinished and message.continues(self._unfinished):
            message = message._replace(ranges=self._unfinished.ranges | message.ranges)
            self._unfinished = None
        made = self.flush()
        if isinstance(message, Ranges):
            made += self._on_ranges(message)
        elif isinstance(message, Ephemeris):
            self.ephemerides.add(message, is_from_stream=True)
        elif isinstance(message, Station):
            self._on_station(message)
        return made

    def flush(self) -> list[Words]:
        """Stop waiting for the rest of an epoch."""
        epoch = self._unfinished
        if epoch is None:
            return []
        self._unfinished = None
        return self._on_epoch(epoch)

    def _on_station(self, station: Station) -> None:
        self._base_id = station.id
        if self.base is None or self.base.position != station.position:
            self.base = dgps.Base(station.position)

    def _on_ranges(self, message: Ranges) -> list[Words]:
        if not message.ranges:
            return []
        last = self._last_epoch
        if last is not None:
            if last.station == self._base_id and message.station != self._base_id:
                return []
            if message.continues(last):
                self._splits_epochs = True
            step = since(message.seconds_of_week, last.seconds_of_week)
            if step == 0:
                return []
            if message.type != last.type and abs(step) < TYPE_PATIENCE_SECONDS:
                return []
        # `more_follow` alone says little: it is also set when only other systems' ranges follow.
        if message.more_follow and (message.is_full or self._splits_epochs):
            self._unfinished = message
            return []
        return self._on_epoch(message)

    def _on_epoch(self, epoch: Ranges) -> list[Words]:
        if self._last_epoch:
            self.ephemerides.clock += abs(since(epoch.seconds_of_week, self._last_epoch.seconds_of_week))
        self._last_epoch = epoch
        self._messages_since_epoch = 0
        self.counts["epochs"] += 1
        corrections, self.obstacle = self._corrections(epoch)
        if not corrections:
            self._failed_epochs += 1
            self.counts["epochs_without_corrections"] += 1
            return []
        self._failed_epochs = 0
        self._messages_made += 1
        station = epoch.station % RTCM2_STATIONS
        if station in UNREADABLE_STATIONS:
            station = SUBSTITUTE_STATION
        return [dgps.type_1(corrections, station, epoch.seconds_of_week, sequence=self._messages_made)]

    def _corrections(self, epoch: Ranges) -> tuple[list[dgps.Correction], str | None]:
        """The corrections, or else the obstacle."""
        self.lacks_ephemerides = False
        healthy = []
        for prn, pseudorange in epoch.ranges.items():
            orbit = self.ephemerides.choose(prn, epoch.seconds_of_week)
            if orbit is None:
                self.lacks_ephemerides = True
            elif not orbit.health:
                healthy.append((orbit, pseudorange))
        if self.base is None:
            return [], NO_POSITION
        if epoch.station != self._base_id:
            return [], OTHER_STATION.format(self._base_id, epoch.station)
        try:
            corrections, implausible = self.base.corrections(healthy, epoch.seconds_of_week, self.ephemerides.clock)
        except dgps.Misplaced:
            return [], MISPLACED
        if implausible:
            self.counts["implausible_ranges"] += implausible
        if not corrections:
            return [], NO_EPHEMERIDES
        return corrections, None
