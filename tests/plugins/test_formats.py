"""The decode formats csv and gpx, read back by the standard library."""

import csv
import io
from datetime import UTC, datetime
from xml.etree import ElementTree

from msgspec.structs import replace

from tests.support.plugin_host import deliver
from zodiac_gateway import Fix
from zodiac_plugins import formats

FIX = Fix("gps", 3, time=datetime(2026, 12, 10, 12, tzinfo=UTC), latitude=52.1, longitude=5.0, dgps=False)


def test_csv_leaves_unknown_cells_empty():
    output = io.BytesIO()
    deliver(formats.decode_formats()["csv"](output), FIX)
    (row,) = csv.DictReader(io.StringIO(output.getvalue().decode()))
    cells = [row[name] for name in ("mode", "time", "latitude", "speed", "dgps")]
    assert cells == ["3", "2026-12-10T12:00:00.000Z", "52.1", "", "false"]


def test_gpx_starts_a_segment_after_a_lost_fix_and_leaves_out_a_station_that_its_schema_forbids():
    output = io.BytesIO()
    writer = formats.decode_formats()["gpx"](output)
    corrected = [replace(FIX, dgps=True, dgps_station=station) for station in (1023, 1024)]
    deliver(writer, FIX, Fix("gps", 1), *corrected)
    writer.stop()
    segments = ElementTree.fromstring(output.getvalue()).findall(".//{*}trkseg")
    points = [[(point.findtext("{*}fix"), point.findtext("{*}dgpsid")) for point in each] for each in segments]
    assert points == [[("3d", None)], [("dgps", "1023"), ("dgps", None)]]
