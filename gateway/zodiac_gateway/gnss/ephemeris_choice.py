"""Which of a satellite's ephemerides the corrections should refer to."""

from typing import NamedTuple

from .gpstime import DAY_SECONDS, ERA_WEEKS, nearest_congruent
from .orbits import Ephemeris, is_sane
from .satellites import since

CHANGE_DELAY_SECONDS = 90.0
"""A receiver uses a correction only for the issue that it holds, and needs some time to collect a new one."""
FIT_SECONDS = 7200.0
"""An ephemeris is good for this long on either side of its `toe`."""
KEEP_SECONDS = DAY_SECONDS + FIT_SECONDS
"""Then it is forgotten, or it would pass for fresh a week later."""
SUPERSEDED_SECONDS = FIT_SECONDS / 2
"""An upload may set `toe` back a little. An issue further behind the latest than this is an old one."""
MAX_ISSUES = 16
"""For each satellite. It is more than a day's, at one issue in two hours."""


class _HeldEphemeris(NamedTuple):
    orbit: Ephemeris
    arrived: float
    """The stream's clock when this issue was first heard."""
    is_from_stream: bool
    """Otherwise it came from a receiver."""


class _Rank(NamedTuple):
    """The greatest is the best, so the first field counts most."""

    is_from_stream: bool
    is_in_order: bool
    """False for an old issue that arrived late."""
    arrived: float
    nearness: float
    """Minus the seconds between `toe` and now."""


class Ephemerides:
    """Each satellite's recent ephemerides, from the stream and from receivers. Only sane ones are held.

    Time here is the stream's own: `clock` only runs forward, by the seconds between its epochs.
    """

    def __init__(self) -> None:
        self.clock = 0.0
        self._held: dict[int, dict[tuple[int, int], _HeldEphemeris]] = {}
        """By PRN, then by IODE and `toe`, in the order of arrival."""
        self._stream_week: int | None = None

    def add(self, orbit: Ephemeris, is_from_stream: bool) -> None:
        if not is_sane(orbit):
            return
        if is_from_stream:
            self._stream_week = orbit.week
        issues = self._held.setdefault(orbit.prn, {})
        issue = (orbit.iode, orbit.toe)
        known = issues.get(issue)
        if known is None:
            issues[issue] = _HeldEphemeris(orbit=orbit, arrived=self.clock, is_from_stream=is_from_stream)
        elif is_from_stream or not known.is_from_stream:  # A receiver's copy never replaces the stream's.
            issues[issue] = known._replace(orbit=orbit, is_from_stream=is_from_stream)
        if len(issues) > MAX_ISSUES:
            oldest = next(iter(issues))
            del issues[oldest]

    def choose(self, prn: int, seconds_of_week: float) -> Ephemeris | None:
        """None if there is none that is fresh. An unhealthy one is returned if that is the latest word."""
        issues = self._held.get(prn, {})
        for issue, held in list(issues.items()):
            if self.clock - held.arrived > KEEP_SECONDS:
                del issues[issue]
        fresh = [held for held in issues.values() if self._is_fresh(held, seconds_of_week)]
        if not fresh:
            return None
        ranked = _best_first(fresh, seconds_of_week)
        best = ranked[0]
        if best.orbit.health:
            return best.orbit
        # Receivers may not have the best one yet. Prefer one of the same origin that they have had time to collect.
        for held in ranked:
            is_collected = self.clock - held.arrived >= CHANGE_DELAY_SECONDS
            if is_collected and not held.orbit.health and held.is_from_stream == best.is_from_stream:
                return held.orbit
        return best.orbit

    def _is_fresh(self, held: _HeldEphemeris, seconds_of_week: float) -> bool:
        if not held.is_from_stream and self._stream_week is not None:
            # The stream may be a recording, and then a receiver's orbits are of another week.
            week = nearest_congruent(held.orbit.week, ERA_WEEKS, self._stream_week)
            if abs(week - self._stream_week) > 1:
                return False
        age = since(seconds_of_week, held.orbit.toe)
        return -FIT_SECONDS - 1 <= age <= FIT_SECONDS + CHANGE_DELAY_SECONDS


def _best_first(candidates: list[_HeldEphemeris], seconds_of_week: float) -> list[_HeldEphemeris]:
    first_arrival = min(held.arrived for held in candidates)
    least_age = min(since(seconds_of_week, held.orbit.toe) for held in candidates)

    def rank(held: _HeldEphemeris) -> _Rank:
        age = since(seconds_of_week, held.orbit.toe)
        return _Rank(
            is_from_stream=held.is_from_stream,
            is_in_order=held.arrived == first_arrival or age - least_age <= SUPERSEDED_SECONDS,
            arrived=held.arrived,
            nearness=-abs(age),
        )

    return sorted(candidates, key=rank, reverse=True)
