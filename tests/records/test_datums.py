import re
import sqlite3
from math import degrees, radians
from pathlib import Path

import pyproj
import pytest

from tests.support.decoding import events
from tests.support.frames import message, position
from tests.support.world import shared
from zodiac_gateway import Fix, StreamDecoder
from zodiac_gateway.gnss.datum_table import DATUMS, ELLIPSOIDS

PLACES = [(52.0, 5.0), (-33.9, 151.2), (0.1, -179.999), (85.0, -60.0)]


def metres_from_pyproj(fix, place, ellipsoid, shift):
    pipeline = pyproj.Transformer.from_pipeline(
        f"+proj=pipeline +step +proj=cart +a={ellipsoid[0]} +rf={ellipsoid[1]}"
        " +step +proj=helmert +x={} +y={} +z={} +step +inv +proj=cart +ellps=WGS84".format(*shift)
    )
    latitude, longitude = (degrees(round(radians(angle) * 1e8) / 1e8) for angle in place)
    longitude, latitude, height = pipeline.transform(longitude, latitude, 55.0)
    return pyproj.Geod(ellps="WGS84").inv(longitude, latitude, fix.longitude, fix.latitude)[2] + abs(
        height - fix.altitude_hae
    )


def test_all_189_datums_agree_with_pyproj():
    assert list(DATUMS) == list(range(189))
    for code, (ellipsoid, *shift) in DATUMS.items():
        for place in PLACES:
            (fix,) = events(position(0, *place, words={39: code}), Fix)
            assert metres_from_pyproj(fix, place, ELLIPSOIDS[ellipsoid], shift) < 0.01, code
            assert fix.altitude_msl == 8


def test_the_table_is_the_vendors_but_for_two_signs():
    text = " ".join(shared("spec/zodiac-serial-interface.txt").read_text().partition("ROM Datums")[2].split())
    printed = re.findall(r" (\d{1,2}) (-?\d+) (-?\d+) (-?\d+)(?= \d+ [A-Z]| Code:|$)", text)
    assert [code for code, row in enumerate(printed) if tuple(map(int, row)) != DATUMS[code]] == [38, 39]
    assert len(printed) == 189


def test_the_shifts_are_epsgs_but_for_five_that_were_revised_or_are_not_listed():
    database = sqlite3.connect(Path(pyproj.datadir.get_data_dir(), "proj.db"))
    known = set(database.execute("SELECT tx, ty, tz FROM helmert_transformation WHERE target_crs_code = '4326'"))
    assert [code for code, row in DATUMS.items() if row[1:] not in known] == [9, 23, 76, 161, 169]


def test_a_user_datum_is_withheld_until_it_is_defined(caplog):
    decoder = StreamDecoder()
    assert decoder.feed(position(0, words={39: 301}))[1] == Fix("gps", 1)
    assert "user datum 301" in caplog.text
    decoder.feed(message(1210, 20, {7: ("HIHHI3i", 301, 6377563, 3960, 299, 324965000, 37500, -11100, 43100)}))
    fix = decoder.feed(position(1, words={39: 301}))[1]
    assert metres_from_pyproj(fix, (52, 5), (6377563.396, 299.324965), (375, -111, 431)) == pytest.approx(0, abs=0.01)
