"""Dates for captures that give only the time of day."""

from datetime import date, timedelta

from ...gnss.gpstime import DAY_SECONDS

MOST_DISORDER_SECONDS = 3600
"""A time that lies further before the last one is taken for the next day's."""


class AssumedDate:
    """Starts on the day that the user gives, and moves on at each midnight. The files of one source share it."""

    def __init__(self, first_day: date) -> None:
        self._day = first_day
        self._time_of_day: float | None = None

    def day_of(self, time_of_day: float) -> date:
        last = time_of_day if self._time_of_day is None else self._time_of_day
        if time_of_day > last + DAY_SECONDS - MOST_DISORDER_SECONDS:  # A straggler from just before midnight.
            return self._day - timedelta(days=1)
        if time_of_day < last - MOST_DISORDER_SECONDS:
            self._day += timedelta(days=1)
        self._time_of_day = time_of_day
        return self._day
