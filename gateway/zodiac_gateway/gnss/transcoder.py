"""RTCM 3 messages in, RTCM 2 type 1 messages out."""

from collections import Counter
from math import dist

from . import dgps, rtcm3_messages
from .ephemeris_choice import Ephemerides
from .orbits import Ephemeris
from .rtcm2 import Words
from .rtcm3_messages import Ranges, Station
from .satellites import since

TYPE_PATIENCE = 10.0
"""One station's types of message may differ in their clock, so one is followed until it has been missing this long."""
EPOCHS_BEFORE_COMPLAINT = 5
MESSAGES_BEFORE_COMPLAINT = 30
UNREADABLE_STATIONS = (0, 2, 1023)
"""gpsd 3.22 decodes nothing from these."""

NO_RANGES = "it still lacks GPS L1 C/A ranges (message 1002, 1004 or 1074 to 1077)"
NO_POSITION = "it still lacks the base's position (message 1005 or 1006)"
NO_EPHEMERIDES = "it still lacks fresh ephemerides (message 1019) for four healthy satellites above 5 degrees"
MISPLACED = "the base's stated position does not fit its ranges"


class Transcoder:
    def __init__(self) -> None:
        self.ephemerides = Ephemerides()
        self.base: dgps.Base | None = None
        self.counts: Counter[str] = Counter()
        self.obstacle: str | None = NO_RANGES
        """Why the last epoch gave nothing."""
        self.lacks_ephemerides = False
        self._station = self._sequence = self._failed_epochs = self._since_ranges = 0
        self._last: Ranges | None = None
        self._held: Ranges | None = None
        self._splits_epochs = False

    @property
    def complaint(self) -> str | None:
        """The obstacle, once it has lasted."""
        if self._since_ranges > MESSAGES_BEFORE_COMPLAINT * (10 if self._last else 1):
            return NO_RANGES
        return self.obstacle if self._failed_epochs >= EPOCHS_BEFORE_COMPLAINT else None

    def feed(self, payload: bytes) -> list[Words]:
        self._since_ranges += 1
        try:
            message = rtcm3_messages.decode(payload)
        except ValueError:
            self.counts["malformed_messages"] += 1
            return []
        held = self._held
        if held and isinstance(message, Ranges) and message[:3] == held[:3]:
            message, self._held = message._replace(ranges=held.ranges | message.ranges), None
        done = self.flush()
        if isinstance(message, Ranges):
            done += self._on_ranges(message)
        elif isinstance(message, Ephemeris):
            self.ephemerides.add(message, is_from_stream=True)
        elif isinstance(message, Station):
            moved = not self.base or dist(self.base.position, message.position) > 0
            self._station, self.base = message.id, dgps.Base(message.position) if moved else self.base
        return done

    def flush(self) -> list[Words]:
        held, self._held = self._held, None
        return self._epoch(held) if held else []

    def _on_ranges(self, message: Ranges) -> list[Words]:
        if not message.ranges or (self.base and self._last and self._station == self._last.station != message.station):
            return []
        if last := self._last:
            step = since(message.seconds_of_week, last.seconds_of_week)
            self._splits_epochs |= message[:3] == last[:3]
            if step == 0 or (message.type != last.type and abs(step) < TYPE_PATIENCE):
                return []
        if message.more_follow and (message.is_full or self._splits_epochs):
            self._held = message
            return []
        return self._epoch(message)

    def _epoch(self, message: Ranges) -> list[Words]:
        if self._last:
            self.ephemerides.clock += abs(since(message.seconds_of_week, self._last.seconds_of_week))
        self._last, self._since_ranges = message, 0
        self.counts["epochs"] += 1
        corrections, self.obstacle = self._corrections(message)
        self._failed_epochs = 0 if corrections else self._failed_epochs + 1
        if not corrections:
            self.counts["epochs_without_corrections"] += 1
            return []
        self._sequence += 1
        station = 1 if message.station % 1024 in UNREADABLE_STATIONS else message.station % 1024
        return [dgps.type_1(corrections, station, message.seconds_of_week, self._sequence)]

    def _corrections(self, message: Ranges) -> tuple[list[dgps.Correction], str | None]:
        chosen = [(self.ephemerides.choose(prn, message.seconds_of_week), each) for prn, each in message.ranges.items()]
        self.lacks_ephemerides = not all(orbit for orbit, _ in chosen)
        if not self.base or self._station != message.station:
            return [], NO_POSITION
        healthy = [(orbit, pseudorange) for orbit, pseudorange in chosen if orbit and not orbit.health]
        try:
            corrections = self.base.corrections(healthy, message.seconds_of_week, self.ephemerides.clock)
        except dgps.Misplaced:
            return [], MISPLACED
        self.counts += Counter(implausible_ranges=self.base.implausible)
        self.base.implausible = 0
        return corrections, None if corrections else NO_EPHEMERIDES
