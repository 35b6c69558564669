"""Sentences to the receiver."""

import datetime
from typing import Annotated

from .fields import Coded, Column, Coordinate, Day, Decimal, TimeOfDay
from .outputs import VALIDITY
from .sentence import InputSentence, declare

ALL_SENTENCES = "???"


@declare("PRWIIBIT", "nmea-self-test", fields=1)
class Ibit(InputSentence, frozen=True):
    """Run the built-in test. The receiver restarts afterwards."""

    MIN_INTERVAL = 10.0


@declare("PRWIILOG", "nmea-log", fields=5)
class Ilog(InputSentence, frozen=True):
    """Schedule a sentence. An interval of 0 means once; `sentence=all enable=false` stops every one."""

    sentence: Annotated[str, Column(1)]
    enable: Annotated[bool | None, Coded(2, VALIDITY)] = None
    trigger: Annotated[str | None, Coded(3, {"T": "time", "U": "update"})] = None
    interval: Annotated[int | None, Decimal(4, "d", "s", (0, 65535))] = None
    offset: Annotated[int | None, Decimal(5, "d", "s", (0, 60))] = None


@declare("PRWIINIT", "nmea-initialize", fields=14)
class Init(InputSentence, frozen=True):
    """Restart the receiver, or tell it the time and where it is."""

    MIN_INTERVAL = 1.0

    reset: Annotated[bool | None, Coded(1, VALIDITY)] = False
    latitude: Annotated[float | None, Coordinate(4, "NS", 90, decimals=3)] = None
    longitude: Annotated[float | None, Coordinate(6, "EW", 180, decimals=3)] = None
    altitude: Annotated[float | None, Decimal(8, ".3f", "m", (-50_000, 50_000))] = None
    speed: Annotated[float | None, Decimal(9, ".1f", "in speed_unit", (0, 3600))] = None
    speed_unit: Annotated[str | None, Coded(10, {"M": "m/s", "N": "knots", "K": "km/h"})] = None
    course: Annotated[float | None, Decimal(11, ".1f", "deg", (0, 360))] = None
    course_north: Annotated[str | None, Coded(12, {"T": "true", "M": "magnetic"})] = None
    time: Annotated[str | None, TimeOfDay(13)] = None
    date: Annotated[datetime.date | None, Day(14)] = None


@declare("PRWIIPRO", "nmea-protocol", fields=2)
class Ipro(InputSentence, frozen=True):
    """Switch from NMEA to binary. The baud rate stays."""

    MIN_INTERVAL = 1.0

    protocol: Annotated[str, Coded(2, {"RBIN": "binary"})] = "binary"


@declare("CCGPQ", "nmea-query", fields=1)
class SentenceQuery(InputSentence, frozen=True):
    """Ask for a sentence once."""

    sentence: Annotated[str, Column(1)]
