"""One small class a format."""

from datetime import datetime
from operator import attrgetter
from typing import BinaryIO

from zodiac_gateway import Fix, Message, Sky, Status, hookimpl
from zodiac_gateway.toolkit import fix_as_nmea, message_as_nmea, sky_as_nmea

MAX_GPX_STATION = 1023
"""GPX's schema allows no higher `dgpsid`, though NMEA has room for one."""


def _text(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat(timespec="milliseconds").replace("+00:00", "Z")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    if value is None:
        return ""
    return str(value)


class MessageWriter:
    def __init__(self, output: BinaryIO) -> None:
        self._output = output

    @hookimpl
    def on_message(self, message: Message) -> None:
        self._output.write(message.to_json() + b"\n")


class NmeaWriter:
    """Keeps the latest sky, which a fix's GSA needs, until the next file starts with its status."""

    def __init__(self, output: BinaryIO) -> None:
        self._output = output
        self._sky: Sky | None = None

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        self._output.write(fix_as_nmea(fix, self._sky))

    @hookimpl
    def on_status(self, status: Status) -> None:
        self._sky = None

    @hookimpl
    def on_sky(self, sky: Sky) -> None:
        self._sky = sky
        self._output.write(sky_as_nmea(sky))

    @hookimpl
    def on_message(self, message: Message) -> None:
        self._output.write(message_as_nmea(message))


CSV_COLUMNS = [name for name in Fix.__struct_fields__ if name != "history"]
"""`decode` has no current position, so it marks no fix as history."""
_csv_values = attrgetter(*CSV_COLUMNS)


class CsvWriter:
    """No cell needs quoting or can pass for a formula: the name and the quality are plain words."""

    def __init__(self, output: BinaryIO) -> None:
        self._output = output
        output.write(",".join(CSV_COLUMNS).encode() + b"\n")

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        self._output.write(",".join(map(_text, _csv_values(fix))).encode() + b"\n")


class GpxWriter:
    """One track, with a new segment after each loss of the fix, and for each file."""

    def __init__(self, output: BinaryIO) -> None:
        self._output = output
        self._in_segment = False
        output.write(
            b'<?xml version="1.0" encoding="UTF-8"?>\n'
            b'<gpx version="1.1" creator="zodiac-gateway" xmlns="http://www.topografix.com/GPX/1/1">\n<trk>\n'
        )

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        if fix.latitude is None or fix.longitude is None:
            self._end_segment()
            return
        if not self._in_segment:
            self._output.write(b"<trkseg>\n")
            self._in_segment = True
        station = fix.dgps_station
        if station is not None and station > MAX_GPX_STATION:
            station = None
        elements = {  # In the schema's order.
            "ele": fix.altitude_msl,
            "time": fix.time,
            "geoidheight": fix.geoid_separation,
            "type": fix.quality,
            "fix": "dgps" if fix.dgps else f"{fix.mode}d",
            "sat": fix.satellites_used,
            "hdop": fix.hdop,
            "ageofdgpsdata": fix.dgps_age,
            "dgpsid": station,
        }
        content = "".join(f"<{tag}>{_text(value)}</{tag}>" for tag, value in elements.items() if value is not None)
        self._output.write(f'<trkpt lat="{fix.latitude:.9f}" lon="{fix.longitude:.9f}">{content}</trkpt>\n'.encode())

    @hookimpl
    def on_status(self, status: Status) -> None:
        self._end_segment()

    @hookimpl
    def stop(self) -> None:
        self._end_segment()
        self._output.write(b"</trk>\n</gpx>\n")

    def _end_segment(self) -> None:
        if self._in_segment:
            self._output.write(b"</trkseg>\n")
            self._in_segment = False
