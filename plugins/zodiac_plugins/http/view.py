"""The latest of each receiver's records, for the page and the metrics."""

import time
from array import array
from collections import defaultdict, deque
from dataclasses import dataclass, field

from zodiac_gateway import Fix, PluginEvent, Rtcm, Sky, Status, Timing, hookimpl

from .sightings import Sightings

TRACK_POINTS = 300
"""How many positions the page plots: five minutes of them, at one a second."""
EVENTS_SHOWN = 20
"""How many of the plugins' latest events the page lists."""


@dataclass
class Latest:
    """One receiver's. The three records are None while a live receiver is offline; the rest outlasts that."""

    fix: Fix | None = None
    sky: Sky | None = None
    timing: Timing | None = None
    epochs: int = 0
    fixes: int = 0
    """The epochs that had a position."""
    fixed_at: float | None = None
    """When the last of those came, by the monotonic clock."""
    relayed: int = 0
    """How many RTCM messages the receiver has passed on."""
    track: "array[float]" = field(default_factory=lambda: array("d"))
    """Latitude and longitude in turn; compact, for a thousand receivers."""

    @property
    def fix_age(self) -> float | None:
        if self.fixed_at is None:
            return None
        return time.monotonic() - self.fixed_at


class View:
    """Takes the events in, and only stores them: all formatting waits until somebody asks."""

    def __init__(self, sightings: Sightings) -> None:
        self.sightings = sightings
        self.receivers: defaultdict[str, Latest] = defaultdict(Latest)
        self.events: deque[PluginEvent] = deque(maxlen=EVENTS_SHOWN)

    @hookimpl
    def on_event(self, event: PluginEvent) -> None:
        self.events.appendleft(event)

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        latest = self.receivers[fix.receiver]
        latest.epochs += 1
        if fix.longitude is not None:
            latest.fixes += 1
        if fix.history:
            return
        latest.fix = fix
        self.sightings.note_fix(fix)
        if fix.latitude is not None and fix.longitude is not None:
            latest.fixed_at = time.monotonic()
            latest.track.extend((fix.latitude, fix.longitude))
            del latest.track[: -2 * TRACK_POINTS]

    @hookimpl
    def on_sky(self, sky: Sky) -> None:
        self.receivers[sky.receiver].sky = sky

    @hookimpl
    def on_timing(self, timing: Timing) -> None:
        self.receivers[timing.receiver].timing = timing

    @hookimpl
    def on_rtcm(self, rtcm: Rtcm) -> None:
        self.receivers[rtcm.receiver].relayed += 1

    @hookimpl
    def on_status(self, status: Status) -> None:
        if status.removed:
            self.receivers.pop(status.receiver, None)
            self.sightings.by_name.pop(status.receiver, None)
        elif status.live and status.online:
            self.sightings.note_online(status.receiver, dials_in=status.source == "dial-in")
        elif status.live:
            latest = self.receivers[status.receiver]
            if latest.fix:
                self.sightings.save_soon()
            latest.fix = None
            latest.sky = None
            latest.timing = None

    @hookimpl
    async def stop(self) -> None:
        await self.sightings.save()
