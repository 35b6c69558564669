"""Which of a satellite's ephemerides the corrections should refer to."""

from typing import NamedTuple

from .gpstime import ERA_WEEKS
from .orbits import Ephemeris, is_sane
from .satellites import since

CHANGE_DELAY = 90.0
"""A receiver uses a correction only for the issue that it holds, and needs some time to collect a new one."""
FIT = 7200.0
MOST_KEPT = 16


class _Held(NamedTuple):
    orbit: Ephemeris
    arrived: float
    is_from_stream: bool


class Ephemerides:
    """Time here is the stream's own: `clock` only runs forward, by the steps between its epochs."""

    def __init__(self) -> None:
        self.clock = 0.0
        self._held: dict[int, dict[tuple[int, int], _Held]] = {}
        self._stream_week: int | None = None

    def add(self, orbit: Ephemeris, is_from_stream: bool) -> None:
        if not is_sane(orbit):
            return
        self._stream_week = orbit.week if is_from_stream else self._stream_week
        held = self._held.setdefault(orbit.prn, {})
        before = held.get(key := (orbit.iode, orbit.toe))
        if is_from_stream or not (before and before.is_from_stream):
            held[key] = _Held(orbit, before.arrived if before else self.clock, is_from_stream)
        if len(held) > MOST_KEPT:
            del held[next(iter(held))]

    def choose(self, prn: int, seconds_of_week: float) -> Ephemeris | None:
        """None if there is none that is fresh. An unhealthy one is returned if that is the latest word."""
        held = self._held.get(prn, {})
        for key in [key for key, each in held.items() if self.clock - each.arrived > 86_400 + FIT]:
            del held[key]  # Or it would pass for fresh a week later.
        fresh = [each for each in held.values() if self._is_fresh(each, seconds_of_week)]
        if not fresh:
            return None
        latest_toe = max(-since(seconds_of_week, each.orbit.toe) for each in fresh)

        def rank(each: _Held) -> tuple[bool, bool, float, float]:
            age = since(seconds_of_week, each.orbit.toe)
            came_late_and_old = each.arrived > min(other.arrived for other in fresh) and latest_toe + age > FIT / 2
            return each.is_from_stream, not came_late_and_old, each.arrived, -abs(age)

        best = max(fresh, key=rank)
        settled = [each for each in fresh if self.clock - each.arrived >= CHANGE_DELAY and not each.orbit.health]
        settled = [each for each in settled if each.is_from_stream == best.is_from_stream]
        return best.orbit if best.orbit.health or not settled else max(settled, key=rank).orbit

    def _is_fresh(self, held: _Held, seconds_of_week: float) -> bool:
        week = self._stream_week
        same_week = held.is_from_stream or week is None or (held.orbit.week - week + 1) % ERA_WEEKS <= 2
        return same_week and -FIT - 1 <= since(seconds_of_week, held.orbit.toe) <= FIT + CHANGE_DELAY
