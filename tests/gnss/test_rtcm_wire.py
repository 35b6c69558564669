"""The framing of RTCM 2 and 3, and the RTCM 3 messages that are read."""

import random

import pyrtklib as rtklib
import pytest

from tests.support import rtcm3
from tests.support.constellation import octets
from zodiac_gateway.gnss.rtcm2 import Rtcm2Encoder, Rtcm2Splitter, checked_word, message_length, message_type
from zodiac_gateway.gnss.rtcm3 import Rtcm3Splitter, contains_rtcm3
from zodiac_gateway.gnss.rtcm3_messages import Ranges, Station, decode


def some_messages(seed, count=6):
    chance, messages = random.Random(seed), []
    for _ in range(count):
        data = [chance.getrandbits(24) for _ in range(chance.choice([0, 1, 5, 31]))]
        messages.append((0x660000 | chance.getrandbits(16), chance.getrandbits(16) << 8 | len(data) << 3, *data))
    return messages


def each_encoded(messages):
    return list(map(Rtcm2Encoder().encode, messages))


def bits_of(stream):
    return "".join(f"{byte & 63:06b}"[::-1] for byte in stream)


def words_in(stream):
    return [segment.words for segment in Rtcm2Splitter().feed(stream)]


def rtklibs_word(window):
    data = octets(bytes(3))
    return data[0] << 16 | data[1] << 8 | data[2] if rtklib.decode_word(window, data) else None


def test_rtklib_finds_the_parity_of_every_word_right():
    messages = some_messages(1, 20)
    stream = b"".join(each_encoded(messages))
    bits = "00" + bits_of(stream)
    read = [rtklibs_word(int(bits[start : start + 32], 2)) for start in range(0, len(bits) - 2, 30)]
    assert read == [word for words in messages for word in words]
    assert {byte >> 6 for byte in stream} == {1}


def test_a_word_is_accepted_when_rtklib_accepts_it():
    chance = random.Random(2)
    windows = [chance.getrandbits(26) << 6 | parity for _ in range(8) for parity in range(64)]
    windows += [0x92345680 | parity for parity in range(64)]
    assert list(map(checked_word, windows)) == list(map(rtklibs_word, windows))


def test_the_header_gives_type_and_length():
    header = (0b01100110_101001_1111111111, 0b1111111111111_111_10011_111)
    assert (message_type(header), message_length(header)) == (41, 21)


@pytest.mark.parametrize("seed", range(12))
def test_an_encoder_takes_up_anothers_stream_and_a_splitter_joins_anywhere(seed):
    first, second, *_ = some_messages(seed)
    before, after = each_encoded([first, second])
    encoder = Rtcm2Encoder()
    encoder.continue_after(before)
    assert encoder.encode(second) == after
    assert words_in(after) == [second]


@pytest.mark.parametrize("offset", range(6))
def test_messages_are_found_at_any_bit_offset_and_keep_their_bytes(offset):
    messages = some_messages(offset)
    bits = "0" * offset + bits_of(b"".join(each_encoded(messages))) + "0" * (-offset % 6)
    stream = bytes(0x40 | int(bits[start : start + 6][::-1], 2) for start in range(0, len(bits), 6))
    stream = stream[:3] + b"\r\n\xff\x80" + stream[3:]
    splitter = Rtcm2Splitter()
    segments = [segment for byte in stream for segment in splitter.feed(bytes([byte]))]
    assert [each.words for each in segments] == messages
    assert b"".join(each.wire for each in segments) == stream
    assert all(each.follows_on for each in segments) and splitter.discarded_bytes == 0


VICTIM = (0x660401, 3 << 3, 0x123456, 0x789ABC, 0xDEF012)
NEXT = (0x662401, 1 << 3, 0x0F0F0F)


def test_a_flipped_bit_costs_its_own_message_only():
    stream = b"".join(each_encoded([NEXT, VICTIM, NEXT]))
    for byte in range(15, 40):
        damaged = bytearray(stream)
        damaged[byte] ^= 1 << byte % 6
        assert words_in(damaged) == [NEXT, NEXT], byte


def test_words_with_good_parity_are_no_message_without_the_preamble():
    assert words_in(Rtcm2Encoder().encode((0x670401, 0))) == []


def test_what_follows_a_damaged_word_does_not_complete_the_message():
    stream = bytearray(Rtcm2Encoder().encode((*VICTIM, 1, 2, 3)))
    stream[11] ^= 1
    assert words_in(stream) == []


def test_the_last_word_of_a_message_is_not_also_a_header():
    ends_like_a_header = (0x660401, 1 << 3, 0x660401)
    assert words_in(Rtcm2Encoder().encode((*ends_like_a_header, 0))) == [ends_like_a_header]


@pytest.mark.parametrize(("noise", "discarded"), [(1009, 0), (1010, 512), (3000, 2048)])
def test_a_long_gap_is_dropped_counted_and_marked(noise, discarded):
    first, second = each_encoded([NEXT, NEXT])
    splitter = Rtcm2Splitter()
    segments = splitter.feed(bytes(noise) + first + second)
    assert splitter.discarded_bytes == discarded
    assert segments == [(NEXT, bytes(noise - discarded) + first, not discarded), (NEXT, second, True)]


def frame_of(payload):
    return rtcm3.frame(*((8, byte) for byte in payload))


PAYLOADS = [b"\x3e\xd0", b"\xd3\x00\x01" * 5, bytes(range(256)) * 3 + bytes(255)]


@pytest.mark.parametrize("size", [1, 2, 7, 5000])
def test_rtcm_3_frames_are_found_among_noise_however_the_bytes_are_split(size):
    damaged = frame_of(b"spoilt")[:-1] + b"?"
    noise = [b"ICY\r\n", b"\xd3\xff" + damaged, b"\xd3\x00\x20"]
    stream = b"".join(before + frame_of(payload) for before, payload in zip(noise, PAYLOADS, strict=True)) + b"end"
    splitter = Rtcm3Splitter()
    found = [each for start in range(0, len(stream), size) for each in splitter.feed(stream[start : start + size])]
    assert found == PAYLOADS
    assert splitter.discarded_bytes == len(b"".join(noise)) + 3


def test_a_false_start_hides_frames_only_until_the_stream_ends():
    splitter = Rtcm3Splitter()
    assert splitter.feed(b"\xd3\x03\xff" + frame_of(b"ab")) == [] and splitter.discarded_bytes == 0
    assert splitter.feed(b"\xd3", ended=True) == [b"ab"] and splitter.discarded_bytes == 4


def test_a_cut_frame_is_not_taken_although_its_crc_happens_to_fit():
    cut = b"\xd3\x00\x09abc"
    cut += rtklib.rtk_crc24q(octets(cut), len(cut)).to_bytes(3)
    assert Rtcm3Splitter().feed(cut, ended=True) == []


def test_rtcm_3_is_recognised_by_a_frame_in_the_first_4_kb():
    assert contains_rtcm3(b"\xd3\x03\xff" + frame_of(b"ab")) and contains_rtcm3(bytes(4100) + frame_of(b"ab"))
    assert not contains_rtcm3(bytes(4116) + frame_of(b"ab"))
    assert not contains_rtcm3(b"".join(each_encoded(some_messages(0))))


RANGES = {1: 20_123_456.78, 17: 22_000_000.02, 32: 25_999_999.5}


def test_a_station_is_read_and_other_messages_are_not():
    position = (-3978242.4348, 3382841.1715, 3649902.7667)
    assert decode(rtcm3.station(*position, 4095)[3:-3]) == Station(4095, pytest.approx(position, abs=1e-6))
    assert decode(rtcm3.frame((12, 1084), (12, 7))[3:-3]) is None
    with pytest.raises(ValueError, match="message 1005 is malformed"):
        decode(rtcm3.station(*position)[3:-9])


@pytest.mark.parametrize("kind", [1002, 1004])
@pytest.mark.parametrize("more", [False, True])
def test_legacy_ranges_leave_out_sbas_p_code_and_those_without_whole_milliseconds(kind, more):
    sent = {0: 2e7, 40: 3.8e7, 5: 2e7, 6: 1234.0} | RANGES
    read = decode(rtcm3.legacy(1234.5, sent, 9, more, p_code=[5], kind=kind)[3:-3])
    assert read == Ranges(kind, 9, 1234.5, pytest.approx(RANGES, abs=0.011), more, False)


@pytest.mark.parametrize("kind", [1074, 1075, 1076, 1077])
@pytest.mark.parametrize("more", [False, True])
def test_msm_ranges_are_those_of_l1_ca_that_are_valid(kind, more):
    sent = RANGES | {5: 2e7, 6: 2e7, 64: 2e7}
    frame = rtcm3.msm(kind, 1234.5, sent, 9, more, (rtcm3.L1_CA, rtcm3.L2_P), no_rough=[5], no_fine=[6])
    assert decode(frame[3:-3]) == Ranges(kind, 9, 1234.5, pytest.approx(RANGES, abs=0.011), more, False)


@pytest.mark.parametrize(("satellites", "is_full"), [(15, False), (16, True)])
def test_an_msm_is_full_when_another_satellite_would_make_more_than_64_cells(satellites, is_full):
    frame = rtcm3.msm(1074, 0, dict.fromkeys(range(1, satellites + 1), 2e7), signals=(2, 3, 4, 10))
    assert decode(frame[3:-3]).is_full == is_full
