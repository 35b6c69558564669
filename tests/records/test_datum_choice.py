"""Which datum a position is taken to be in. NMEA does not say, so the decoder has to remember."""

import pytest

from tests.support.frames import position, sentence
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
