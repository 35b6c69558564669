"""RTCM 2 messages out of 1150."""

import pytest

from tests.support.decoding import counts, events, gpsdecode, pinned_decoder
from tests.support.frames import relayed
from zodiac_gateway import Rtcm


def rtcm_words(kind=3, station=268, z_count=1000, sequence=5, health=2):
    return (0x66 << 16 | kind << 10 | station, z_count << 11 | sequence << 8 | 4 << 3 | health, 1, 2, 3, 4)


def test_the_header_is_read_and_gpsd_reads_the_same_from_the_rebuilt_bytes():
    records = events(b"".join(relayed(rtcm_words(), sequence) for sequence in range(3)), Rtcm)
    ours = {(each.type, each.station, each.z_count, each.sequence, each.health) for each in records}
    reports = gpsdecode(b"".join(each.data for each in records))
    theirs = {
        tuple(each[key] for key in ("type", "station_id", "zcount", "seqnum", "station_health")) for each in reports
    }
    assert ours == theirs == {(3, 268, 600, 5, 2)}


def test_type_64_is_sent_as_0():
    assert events(relayed(rtcm_words(kind=0), 1), Rtcm)[0].type == 64


def test_an_empty_1150_is_no_fault():
    assert (events(relayed([0], 1), Rtcm), counts(relayed([0], 1))) == ([], {})


@pytest.mark.parametrize(("shift", "unused_bits"), [(0, 0x01000000), (6, 0x3F), (8, 0xFF)])
def test_unused_bits_need_not_be_zero(shift, unused_bits):
    decoder = pinned_decoder()
    _, rtcm = decoder.feed(relayed([word << shift | unused_bits for word in rtcm_words()], 1))
    assert rtcm.words == rtcm_words()
    assert decoder.diagnostics.layouts[1150] == f"each word shifted by {shift} bits"


def test_with_unused_bits_set_the_z_count_must_be_possible():
    words = rtcm_words(z_count=6000)
    assert events(relayed(words, 1), Rtcm)[0].z_count == 3600
    assert counts(relayed([word | 1 << 24 for word in words], 1)) == {"implausible_1150": 1}


def test_a_header_that_can_be_read_in_two_ways_is_not_guessed_at():
    assert counts(relayed([0x66660001, 0x01000001], 1)) == {"implausible_1150": 1}
