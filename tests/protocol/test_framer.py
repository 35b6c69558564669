import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.frames import START, channels, frame, position, sentence, time_mark
from tests.support.world import shared
from zodiac_gateway.messages import NovatelLog
from zodiac_gateway.protocol.framer import BUFFER_LIMIT, Framer

LOG = NovatelLog(
    log="IONUTC",
    alpha=(1e-8,) * 4,
    beta=(9e4,) * 4,
    utc_wn=1,
    tot=0,
    utc_a0=0,
    utc_a1=0,
    wn_lsf=1,
    dn=7,
    deltat_ls=18,
    deltat_lsf=18,
)
GOOD = [
    position(1),
    channels((7, 5, 40)),
    time_mark(START),
    frame(1000, flags=0x0200),
    sentence("GPGGA,,,,,,0,00,,,,,,,").rstrip(),
    LOG.encode().rstrip(),
    LOG.encode_binary(),
]


def scan(*chunks):
    framer = Framer()
    found = [data for chunk in chunks for _, data in framer.feed(chunk)] + [data for _, data in framer.flush()]
    return found, framer.counts


def test_the_real_capture_holds_63_frames_after_its_text_header():
    found, counts = scan(shared("data/jupiter-2005.log").read_bytes())
    assert [int.from_bytes(each[2:4], "little") for each in found] == [1108, 1000, 1002] * 21
    assert counts["damaged_frames"] == 0


pieces = st.one_of(
    st.sampled_from([*GOOD, b"\xff\x81", b"$", b"\r\n", b"EARTHA\r\n", b"$GPGGA,1,2"]),
    st.binary(max_size=20),
    st.builds(lambda whole, cut: whole[:cut], st.sampled_from(GOOD), st.integers(1, 109)),
)


@given(st.lists(pieces, max_size=12).map(b"".join), st.integers(1, 150))
def test_frames_and_counts_do_not_depend_on_how_the_bytes_are_split(stream, size):
    assert scan(*(stream[start : start + size] for start in range(0, len(stream), size))) == scan(stream)


@pytest.mark.parametrize("victim", GOOD)
@pytest.mark.parametrize("following", [GOOD, GOOD[3:] + GOOD[:3], GOOD[4:]])
def test_a_frame_cut_anywhere_costs_no_other(victim, following):
    for cut in range(1, len(victim)):
        found, _ = scan(GOOD[0] + victim[:cut] + b"".join(following))
        # A frame that lacks only a byte that the next one starts with is whole after all.
        assert found in ([GOOD[0], *following], [GOOD[0], victim, *following]), cut


def test_any_flipped_bit_loses_that_frame_only():
    for bit in range(8 * len(GOOD[0])):
        damaged = bytearray(GOOD[0])
        damaged[bit // 8] ^= 1 << bit % 8
        assert scan(GOOD[1] + damaged + GOOD[2])[0] == [GOOD[1], GOOD[2]]


def test_good_frames_come_at_once_although_a_cut_frame_claims_to_cover_them():
    assert [data for _, data in Framer().feed(frame(1040, bytes(838))[:30] + GOOD[0])] == [GOOD[0]]


def test_headers_without_bodies_do_not_pass_for_a_body():
    """Ten headers sum to zero, and have exactly the length of a 1000's data."""
    assert scan(GOOD[0][:10] * 40)[0] == []


def test_a_frame_that_lost_a_last_byte_of_ff_does_not_swallow_the_next():
    victim = next(
        each for each in (frame(1500, value.to_bytes(2, "little")) for value in range(1, 300)) if each[-1] == 0xFF
    )
    assert scan(victim[:-1] + GOOD[0])[0][-1] == GOOD[0]


@pytest.mark.parametrize(
    "unit",
    [
        b"\xff\x81",
        b"$",
        b"$GPGGA,aaaaaaa",
        frame(1102, bytes(2046))[:10],
        b"#IONUTCA,1",
        random.Random(1).randbytes(4096),
    ],
    ids=range(6),
)
def test_the_buffer_stays_bounded(unit):
    framer = Framer()
    for _ in range(50):
        framer.feed(unit * (4096 // len(unit)))
        assert len(framer._buffer) <= BUFFER_LIMIT
    assert (("binary", GOOD[0]) in framer.feed(GOOD[0] * 2)) and framer.counts["noise_bytes"] > 150_000


GGA = sentence("GPGGA,120000,5200.0000,N,00500.0000,E,1,08,1.00,8.0,M,47.0,M,,")
ENDS_IN_FF = frame(1500, b"\x01\x00")
HOLDS_SYNC = frame(1500, b"\xff\x81\x01\x00\x00\x00" + bytes(8))
"""Its data start like a header, but for the checksum."""


@pytest.mark.parametrize("size", [1, 3, 11, 1000])
def test_each_kind_of_frame_comes_with_its_last_byte_and_line_ends_are_no_noise(size):
    expected = [
        ("binary", GOOD[0]),
        ("binary", ENDS_IN_FF),
        ("binary", HOLDS_SYNC),
        ("nmea", GGA.rstrip()),
        ("nmea", b"$GPTXT,K*28"),
        ("unchecked-nmea", b"$GPGLL,1,2"),
        ("greeting", b"EARTHA"),
        ("greeting", b"@@Ea"),
        ("novatel", GOOD[5]),
        ("novatel", GOOD[6]),
    ]
    framer = Framer()
    for kind, data in expected:
        sent = b"\r\n" + data + (b"\r" if data in (b"EARTHA", b"$GPGLL,1,2") else b"")
        found = [each for start in range(0, len(sent), size) for each in framer.feed(sent[start : start + size])]
        assert found == [(kind, data)]
    assert framer.flush() == [] and not framer.counts


@pytest.mark.parametrize("size", [1, 7, 10_000])
@pytest.mark.parametrize(
    ("bad", "counts"),
    [
        (b"abc\r\nde", {"noise_bytes": 5}),
        (b"x" * 700, {"noise_bytes": 700}),
        (b"$GPTXT,K*29\r\n", {"noise_bytes": 11, "damaged_frames": 1}),
        (frame(1500, b"abcd")[:-1] + b"?", {"noise_bytes": 16, "damaged_frames": 1}),
        (frame(1500)[:-1] + b"?", {"noise_bytes": 10, "damaged_frames": 1}),
        (frame(1500, bytes(400))[:14], {"noise_bytes": 14, "damaged_frames": 1}),
        (frame(1500, bytes(2048)), {"noise_bytes": 2060}),
    ],
    ids=range(7),
)
def test_what_is_skipped_is_counted_once(bad, counts, size):
    for before, after in ((ENDS_IN_FF, GOOD[0]), (GOOD[0], b""), (b"", GGA.rstrip())):
        stream = before + bad + after
        found = scan(*(stream[start : start + size] for start in range(0, len(stream), size)))
        assert found == ([each for each in (before, after) if each], counts)


def test_frames_that_share_a_byte_are_both_found_without_noise():
    assert scan(ENDS_IN_FF + GOOD[0][1:]) == ([ENDS_IN_FF, GOOD[0]], {})


def test_a_cut_frame_is_not_completed_by_frames_that_sum_to_zero_even_behind_a_false_header():
    filler = b"\xff\x81\x01\x00\x00\x00\x00\x7e\x01\x00\xff\xff"
    cut = frame(1500, bytes(20))[:10] + filler
    assert scan(cut + GOOD[3])[0] == [GOOD[3]]


def test_the_end_of_the_stream_ends_a_line_and_frees_what_a_cut_frame_hid():
    framer = Framer()
    assert framer.feed(frame(1500, bytes(400))[:14] + GGA + b"$GPGLL,1") == []
    assert framer.flush() == [("nmea", GGA.rstrip()), ("unchecked-nmea", b"$GPGLL,1")]
    assert framer.feed(GOOD[0]) == [("binary", GOOD[0])] and framer.counts == {"noise_bytes": 14, "damaged_frames": 1}


@pytest.mark.parametrize(
    ("data", "lacking"),
    [
        (b"", (10, False)),
        (ENDS_IN_FF, (10, False)),
        (GGA, (10, False)),
        (GOOD[0][:4], (6, True)),
        (GGA + GOOD[0][:30], (80, True)),
        (GGA[:20], (3, True)),
        (GGA + GGA[:20], (len(GGA.rstrip()) - 20 - 3, True)),
        (GGA + GGA[:-6], (3, True)),
        (GGA + GGA[:-3], (1, True)),
        (b"something else", (1, True)),
    ],
    ids=range(10),
)
def test_the_framer_says_how_many_bytes_are_worth_waiting_for(data, lacking):
    framer = Framer()
    framer.feed(data)
    assert framer._lacking() == lacking


def test_the_lengths_of_several_sentences_are_remembered_but_not_of_ever_more():
    framer = Framer()
    framer.feed(GGA + sentence("GPTXT,1") + GGA[:20])
    assert framer._lacking()[0] > 3
    framer.feed(b"".join(sentence(f"GPTXT,{number}") for number in range(100)) + GGA[:20])
    assert framer._lacking()[0] == 3
