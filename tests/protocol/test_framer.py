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
