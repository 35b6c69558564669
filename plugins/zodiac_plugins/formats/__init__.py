"""The decode formats messages, nmea, csv and gpx."""

from collections.abc import Callable
from typing import BinaryIO

from zodiac_gateway import hookimpl

from .writers import CsvWriter, GpxWriter, MessageWriter, NmeaWriter


@hookimpl
def decode_formats() -> dict[str, Callable[[BinaryIO], object]]:
    return {"messages": MessageWriter, "nmea": NmeaWriter, "csv": CsvWriter, "gpx": GpxWriter}
