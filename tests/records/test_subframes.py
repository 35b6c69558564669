"""Subframes out of the single words in 1102."""

import pytest

from tests.support.decoding import counts, events, fed, pinned_decoder
from tests.support.frames import message, position
from tests.support.made_subframes import (
    SQRT_A,
    almanac_page,
    ephemeris_subframes,
    page_18,
    subframe_in_1102,
    ten_words,
    word_in_1102,
)
from zodiac_gateway import Almanac, Ephemeris, IonUtc
from zodiac_gateway.simulator.rtcm import _transmitted

WORDS = ten_words(5, almanac_page(7))
FRAMES = [word_in_1102(index, word, 60 * index) for index, word in enumerate(WORDS)]
UNREADABLE = subframe_in_1102([0x123456] * 10)


def as_broadcast(words, before):
    """With parity, and inverted after a word that ends in 1."""
    sent = []
    for word in words:
        bits = _transmitted(f"{word:024b}", before)
        sent.append(int(bits, 2))
        before = bits[-2:]
    return sent


@pytest.mark.parametrize(
    ("words", "layout"),
    [
        (WORDS, "in the low 24 bits"),
        ([word << 6 for word in WORDS], "30-bit words"),
        (as_broadcast(WORDS, "00"), "30-bit words"),
        (as_broadcast(WORDS, "11"), "30-bit words"),
    ],
    ids=["low", "shifted", "as broadcast", "upside down"],
)
def test_every_layout_is_read_and_named(words, layout):
    decoder = pinned_decoder()
    (almanac,) = fed(decoder, position() + subframe_in_1102(words), Almanac)
    assert (almanac.prn, almanac.sqrt_a, almanac.toa, almanac.eccentricity) == (7, SQRT_A, 405_504, 0x3000 / 2**21)
    assert decoder.diagnostics.layouts[1102] == layout


def test_two_words_may_come_in_one_message_across_the_end_of_a_subframe():
    words = [0, *WORDS, 0]
    stream = b"".join(
        message(1102, 253, {44: (at - 1) % 10, 47: 3, 59: ("2I", 1 << 30 | words[at], 1 << 30 | words[at + 1])})
        for at in range(0, 12, 2)
    )
    assert [each.prn for each in events(stream, Almanac)] == [7]


@pytest.mark.parametrize(
    ("frames", "found", "incomplete"),
    [
        (FRAMES[:5] + FRAMES[4:], 1, 0),
        (FRAMES[3:] + FRAMES, 1, 0),
        (FRAMES[:5] + FRAMES, 1, 1),
        (FRAMES[:5] + FRAMES[6:], 0, 1),
        ([*FRAMES[:5], word_in_1102(4, 1), *FRAMES[5:]], 0, 1),
        ([*FRAMES[:5], word_in_1102(7, WORDS[4]), *FRAMES[5:]], 0, 1),
        ([*FRAMES[:5], word_in_1102(5, WORDS[5], damaged=True), *FRAMES[5:]], 0, 1),
        ([*FRAMES[:9], word_in_1102(9, WORDS[9], ticks=899)], 1, 0),
        ([*FRAMES[:9], word_in_1102(9, WORDS[9], ticks=900)], 0, 1),
        ([subframe_in_1102(WORDS, prn=0), subframe_in_1102(WORDS, prn=33)], 0, 0),
        ([subframe_in_1102(ten_words(6, almanac_page(7)))], 0, 1),
        ([subframe_in_1102([0x8C0000, *WORDS[1:]])], 0, 1),
    ],
    ids=[
        *("a repeat", "joined late", "started again", "a gap", "another word", "another index", "bad parity"),
        *("slow", "too slow", "no satellite", "no such subframe", "no preamble"),
    ],
)
def test_a_subframe_needs_its_ten_words_in_order(frames, found, incomplete):
    stream = b"".join(frames)
    assert len(events(stream, Almanac)) == found
    assert counts(stream) == ({"incomplete_subframes": incomplete} if incomplete else {})


def test_each_satellites_words_are_kept_apart():
    other = [word_in_1102(index, word, prn=4) for index, word in enumerate(ten_words(5, almanac_page(8)))]
    stream = b"".join(ours + theirs for ours, theirs in zip(FRAMES, other, strict=True))
    assert [each.prn for each in events(stream, Almanac)] == [7, 8]


def test_only_five_unreadable_subframes_in_a_row_are_blamed_on_the_layout():
    assert counts(UNREADABLE * 4 + b"".join(FRAMES) + UNREADABLE * 4) == {"incomplete_subframes": 8}
    assert counts(UNREADABLE * 5) == {"incomplete_subframes": 5, "implausible_1102": 1}


def ephemeris(issue):
    subframes = ephemeris_subframes(2448, 396_000, issue)
    return b"".join(subframe_in_1102(ten_words(number, data)) for number, data in enumerate(subframes, 1))


def test_only_a_new_issue_makes_another_ephemeris():
    found = events(position() + ephemeris(1) * 2 + ephemeris(2), Ephemeris)
    assert [(each.prn, each.iode, each.week, each.toe) for each in found] == [(3, n, 2448, 396_000) for n in (1, 2)]


def test_only_a_new_page_makes_a_record_but_every_page_18_is_counted():
    decoder = pinned_decoder()
    pages = [page_18(2448), almanac_page(7), almanac_page(33), almanac_page(9, toa=2**20 - 1), b"\x78" + bytes(23)]
    stream = b"".join(subframe_in_1102(ten_words(4, page)) for page in pages[:4] * 2 + pages[4:])
    assert [type(each) for each in fed(decoder, position() + stream, IonUtc | Almanac)] == [IonUtc, IonUtc, Almanac]
    assert decoder.broadcast.pages == 2
