"""GPS weeks and their rollovers."""

from bisect import bisect_right
from datetime import UTC, datetime, timedelta

GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
DAY_SECONDS = 86_400
WEEK_SECONDS = 604_800
ERA_WEEKS = 1024

RELEASE_DATE = datetime(2026, 12, 1, tzinfo=UTC)
"""No clock can truly be earlier than this. Move it forward with each release."""

_LEAP_MONTHS = (
    "1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 "
    "1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
)
_LEAPS = [
    (datetime.fromisoformat(f"{month}-01T00:00Z") - GPS_EPOCH).total_seconds() + count
    for count, month in enumerate(_LEAP_MONTHS.split(), 1)
]


def known_leap_seconds(gps_time: float) -> int:
    """GPS time minus UTC, as far as this release knows. The satellites announce later changes."""
    return bisect_right(_LEAPS, gps_time)


def gps_seconds(moment: datetime) -> float:
    """Seconds from the GPS epoch to `moment`, on whichever time scale `moment` is."""
    return (moment - GPS_EPOCH).total_seconds()


def gps_week(moment: datetime) -> int:
    """The full GPS week in which a moment falls."""
    return (moment - GPS_EPOCH).days // 7


def from_gps(week: int, seconds: float) -> datetime:
    """The calendar form of a week and its seconds. Leap seconds are not applied."""
    return GPS_EPOCH + timedelta(weeks=week, seconds=seconds)


def nearest_congruent(value: int, modulus: int, reference: int) -> int:
    """Expand a counter that wraps at `modulus` to its value nearest to `reference`."""
    return value + (reference - value + modulus // 2) // modulus * modulus


def clock_is_credible() -> bool:
    """False for a host clock that was never set, such as a Pi's that booted in 1970."""
    return datetime.now(UTC) >= RELEASE_DATE
