"""Which datum a position is taken to be in. NMEA does not say, so the decoder has to remember."""

import pytest
from pyproj import Transformer

from tests.support.decoding import counts, events
from tests.support.frames import message, position, sentence
from zodiac_gateway import Fix
from zodiac_gateway.records.decoder import Decoder

LOCAL = 100
"""Any datum that lies far from WGS 84 would do."""


def gga(second):
    return sentence(f"GPGGA,1201{second:02d},5200.0,N,00500.0,E,1,08,0.9,8.0,M,47.0,M,,")


def place(decoder, data):
    fix = [event for event in decoder.feed(data) + decoder.flush() if isinstance(event, Fix)][-1]
    return pytest.approx((fix.latitude, fix.longitude), abs=1e-6)


def in_datum(number, second=0):
    return position(second, words={39: number})


def test_nmea_is_in_the_datum_of_the_last_binary_fix():
    decoder = Decoder("gps")
    converted = place(decoder, in_datum(LOCAL))
    assert converted != (52, 5)
    assert place(decoder, gga(0)) == converted.expected


def test_nmea_follows_the_datum_that_we_set():
    decoder = Decoder("gps")
    converted = place(decoder, in_datum(LOCAL))
    decoder.datums.select(0)
    assert place(decoder, gga(0)) == (52, 5)
    decoder.datums.select(LOCAL)
    assert place(decoder, gga(1)) == converted.expected


def test_a_fix_that_was_already_on_its_way_keeps_its_datum_and_does_not_undo_ours():
    decoder = Decoder("gps")
    converted = place(decoder, in_datum(LOCAL))
    decoder.datums.select(0)
    assert place(decoder, in_datum(LOCAL, second=1)) == converted.expected
    assert place(decoder, gga(0)) == (52, 5)


def test_a_receiver_that_stays_in_its_datum_is_believed_in_the_end():
    decoder = Decoder("gps")
    decoder.datums.select(0)
    converted = place(decoder, b"".join(in_datum(LOCAL, second) for second in range(5)))
    assert place(decoder, gga(0)) == converted.expected


def test_once_our_datum_is_confirmed_the_next_change_counts_at_once():
    decoder = Decoder("gps")
    decoder.datums.select(0)
    converted = place(decoder, in_datum(0) + in_datum(LOCAL, second=1))
    assert place(decoder, gga(0)) == converted.expected


def test_a_number_that_is_no_datum_changes_nothing():
    decoder = Decoder("gps")
    decoder.datums.select(250)
    assert place(decoder, gga(0)) == (52, 5)


def by_pyproj(latitude, longitude, height):
    """From datum 100: Nahrwan, on Clarke's ellipsoid of 1880."""
    pipeline = Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +a=6378249.145 +rf=293.465"
        " +step +proj=helmert +x=-243 +y=-192 +z=477 +step +inv +proj=cart +ellps=WGS84"
    )
    longitude, latitude, height = pipeline.transform(longitude, latitude, height)
    return latitude, longitude, height


def test_an_nmea_position_is_converted_as_pyproj_does_and_sea_level_stays():
    fix = events(in_datum(LOCAL) + gga(0), Fix)[-1]
    latitude, longitude, height = by_pyproj(52, 5, 55)
    assert (fix.latitude, fix.longitude) == pytest.approx((latitude, longitude), abs=1e-8)
    assert (fix.altitude_hae, fix.altitude_msl, fix.geoid_separation) == pytest.approx(
        (height, 8, height - 8), abs=0.01
    )


@pytest.mark.parametrize("heights", [",M,47.0,M", "8.0,M,,M"])
def test_without_both_heights_no_separation_is_made_up(heights):
    fix = events(in_datum(LOCAL) + sentence(f"GPGGA,120100,5200.0,N,00500.0,E,1,08,0.9,{heights},,"), Fix)[-1]
    assert (fix.altitude_hae, fix.geoid_separation) == (None, None)
    assert fix.latitude == pytest.approx(by_pyproj(52, 5, 0)[0], abs=1e-8)


def test_1001_is_shifted_by_its_datum():
    """These coordinates and the shift add up to a point on the equator at longitude 0."""
    words = {12: 7, 13: ("HI", 2448, 388_818), 18: ("4H", 10, 12, 2026, 12), 38: LOCAL}
    (fix,) = events(message(1001, 54, words | {26: ("3i", 637_813_700 + 24_300, 19_200, -47_700)}), Fix)
    assert (fix.latitude, fix.longitude, fix.altitude_hae) == pytest.approx((0, 0, 0), abs=1e-7)


def test_near_a_pole_conversion_gives_no_longitude():
    assert events(position(latitude=89.99, words={13: 1, 39: LOCAL}), Fix)[0].longitude is None


def test_another_datums_ellipsoid_may_be_far_from_sea_level():
    assert events(position(words={33: 30_000, 39: LOCAL}), Fix)[0].altitude_msl == 55 - 300


def test_nmea_in_a_user_datum_that_we_set_is_withheld_until_it_is_defined(caplog):
    decoder = Decoder("gps")
    decoder.datums.select(302)
    assert (decoder.feed(gga(0)) + decoder.flush())[-1] == Fix("gps", 1)
    assert decoder.counts == {"undefined_datum_fixes": 1}
    assert "user datum 302" in caplog.text


@pytest.mark.parametrize(("axis", "flattening"), [(6_200_000, 297), (6_500_000, 297), (6_378_388, 0), (6_378_388, 400)])
def test_a_definition_that_is_not_of_the_earth_is_ignored(axis, flattening):
    definition = message(1210, 20, {7: ("HIHH", 300, axis, 0, flattening)})
    assert counts(definition + in_datum(300)) == {"undefined_datum_fixes": 1}


def test_a_built_in_datum_cannot_be_defined_anew():
    definition = message(1210, 20, {7: ("HIHH", LOCAL, 6_378_388, 0, 297)})
    assert events(definition + in_datum(LOCAL), Fix) == events(in_datum(LOCAL), Fix)
