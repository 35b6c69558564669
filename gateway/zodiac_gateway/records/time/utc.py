"""A receiver's clock reading as a `datetime`."""

from datetime import UTC, datetime, timedelta

_MILLISECOND = timedelta(milliseconds=1)
_SECOND = timedelta(seconds=1)


def utc_moment(
    year: int,
    month: int,
    day: int,
    hour: int,
    minute: int,
    second: int,
    nanoseconds: int,
    leap_midnight: datetime | None,
) -> datetime:
    """Rounded to the millisecond, with carry. Raises `ValueError` for a reading that cannot be.

    A leap second is squeezed into the millisecond from 23:59:59.999, so that times stay distinct and in order.
    `leap_midnight` is the end of the day for which one is announced.
    """
    if not 1980 <= year <= 2099 or nanoseconds >= 1_000_000_000 or second > 60:
        raise ValueError("not a time")
    carried_seconds, milliseconds = divmod((nanoseconds + 500_000) // 1_000_000, 1000)
    if second + carried_seconds < 60:
        return datetime(year, month, day, hour, minute, second + carried_seconds, 1000 * milliseconds, UTC)
    next_minute = datetime(year, month, day, hour, minute, 59, 0, UTC) + _SECOND
    if second < 60:  # Second 59 was rounded up, and only the announcement tells what follows it.
        in_leap_second = next_minute == leap_midnight
    elif (hour, minute) == (23, 59):
        in_leap_second = not carried_seconds
    else:  # Firmware that rounds without carrying.
        return next_minute + carried_seconds * _SECOND
    if in_leap_second:
        return next_minute - _MILLISECOND + timedelta(microseconds=milliseconds)
    return next_minute
