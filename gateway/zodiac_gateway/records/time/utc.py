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

    A leap second becomes 23:59:59.999, so that times stay distinct and in order.
    """
    if not 1980 <= year <= 2099 or nanoseconds >= 1_000_000_000 or second > 60:
        raise ValueError("not a time")
    carry, millis = divmod((nanoseconds + 500_000) // 1_000_000, 1000)
    if second + carry < 60:
        return datetime(year, month, day, hour, minute, second + carry, 1000 * millis, UTC)
    next_minute = datetime(year, month, day, hour, minute, 59, 0, UTC) + _SECOND
    if second == 60 and (hour, minute) != (23, 59):
        return next_minute + carry * _SECOND  # Firmware that rounds without carrying.
    in_leap_second = not carry if second == 60 else next_minute == leap_midnight
    return next_minute - _MILLISECOND if in_leap_second else next_minute
