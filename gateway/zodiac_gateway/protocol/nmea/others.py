"""Sentences that a Zodiac does not send, and that help to make a fix. Each keeps its text in `fields`."""

import datetime
from typing import Annotated

from .fields import CalendarDay, Coded, Column, Coordinate, Decimal, TimeOfDay
from .outputs import VALIDITY
from .sentence import RawSentence, declare


@declare("GPGLL", "position", fields=6)
class Gll(RawSentence, frozen=True):
    """Latitude and longitude alone."""

    latitude: Annotated[float | None, Coordinate(1, "NS", 90)] = None
    longitude: Annotated[float | None, Coordinate(3, "EW", 180)] = None
    time: Annotated[str | None, TimeOfDay(5)] = None
    valid: Annotated[bool | None, Coded(6, VALIDITY)] = None
    mode: Annotated[str | None, Column(7)] = None


@declare("GNGNS", "gnss-fix-data", fields=12)
class Gns(RawSentence, frozen=True):
    """GGA's counterpart for several systems. `mode` has a letter for each."""

    time: Annotated[str | None, TimeOfDay(1)] = None
    latitude: Annotated[float | None, Coordinate(2, "NS", 90)] = None
    longitude: Annotated[float | None, Coordinate(4, "EW", 180)] = None
    mode: Annotated[str | None, Column(6)] = None
    satellites_used: Annotated[int | None, Decimal(7)] = None
    hdop: Annotated[float | None, Decimal(8, ".2f")] = None
    altitude_msl: Annotated[float | None, Decimal(9, ".2f", "m")] = None
    geoid_separation: Annotated[float | None, Decimal(10, ".2f", "m")] = None
    dgps_age: Annotated[float | None, Decimal(11, "g", "s")] = None
    dgps_station: Annotated[int | None, Decimal(12)] = None


@declare("GPGST", "error-statistics", fields=8)
class Gst(RawSentence, frozen=True):
    """The position's errors, as one sigma."""

    time: Annotated[str | None, TimeOfDay(1)] = None
    latitude_error: Annotated[float | None, Decimal(6, "g", "m")] = None
    longitude_error: Annotated[float | None, Decimal(7, "g", "m")] = None
    altitude_error: Annotated[float | None, Decimal(8, "g", "m")] = None


@declare("GPZDA", "time-and-date", fields=4)
class Zda(RawSentence, frozen=True):
    """The time and the date. It does not say whether the receiver knows them."""

    time: Annotated[str | None, TimeOfDay(1)] = None
    date: Annotated[datetime.date | None, CalendarDay(2)] = None
