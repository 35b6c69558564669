"""GPS weeks and their rollovers."""

from bisect import bisect_right
from datetime import UTC, datetime, timedelta

GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
DAY_SECONDS = 86_400
WEEK_SECONDS = 604_800
ERA_WEEKS = 1024
"""The broadcast week has ten bits, and starts again after this many."""

RELEASE_DATE = datetime(2026, 12, 1, tzinfo=UTC)
"""No clock can truly be earlier than this. Move it forward with each release."""

# The months that began right after a leap second.
_LEAP_MONTHS = (
    "1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 "
    "1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
)
# The same moments in GPS seconds, which each leap put one further ahead of UTC.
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


def full_year(two_digits: int) -> int:
    """The year from 1980, when GPS time began, to 2079 that ends in these digits."""
    if two_digits >= 80:
        return 1900 + two_digits
    return 2000 + two_digits


def nearest_congruent(value: int, modulus: int, reference: int) -> int:
    """Expand a counter that wraps at `modulus` to its value nearest to `reference`."""
    wraps = (reference - value + modulus // 2) // modulus
    return value + wraps * modulus


def clock_is_credible() -> bool:
    """False for a host clock that was never set, such as a Pi's that booted in 1970."""
    return datetime.now(UTC) >= RELEASE_DATE
