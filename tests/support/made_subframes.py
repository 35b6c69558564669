"""Made-up navigation data, packed by the tables of IS-GPS-200, and the messages that carry it."""

from .frames import PAGE_18, message, subframe_words

SQRT_A = 5153.5


def packed(*fields):
    """Words 3 to 10, from (width, value)."""
    bits = "".join(f"{value:0{width}b}" for width, value in fields)
    assert len(bits) == 192
    return int(bits, 2).to_bytes(24)


def ephemeris_subframes(week, toe, issue=77):
    """Subframes 1 to 3. `week` is that of the broadcast."""
    return [
        packed((10, week % 1024), (14, 0), (96, 0), (8, issue), (16, toe // 16), (48, 0)),
        packed((8, issue), (80, 0), (32, 2**26), (16, 0), (32, int(SQRT_A * 2**19)), (16, toe // 16), (8, 0)),
        packed((64, 0), (32, int(0.3 * 2**31)), (72, 0), (8, issue), (16, 0)),
    ]


def almanac_page(prn, toa=405_504):
    return packed((2, 1), (6, prn), (16, 0x3000), (8, toa // 4096), (40, 0), (24, int(SQRT_A * 2**11)), (96, 0))


def page_18(week, count=18, leap=None):
    """`leap` announces one, as (week, day, new count)."""
    leap_week, day, new_count = leap or (137, 7, count)
    return PAGE_18[:17] + bytes([week % 256, count, leap_week % 256, day, new_count, 0, 0])


def in_1040(week, pages, order=">"):
    """`pages` are by the PRN whose slot they fill."""
    slots = {}
    for prn, page in pages.items():
        slots[9 + 13 * (prn - 1)] = week
        slots[10 + 13 * (prn - 1)] = subframe_words(page, order)
    return message(1040, 425, slots)


def in_1041(prn, subframes, order=">"):
    return message(1041, 48, {9: prn, 12: subframe_words(b"".join(subframes), order)})


def ten_words(number, data):
    """A whole subframe without parity: telemetry, handover and data."""
    return [0x8B0000, 74_000 << 7 | number << 2, *(int.from_bytes(data[at : at + 3]) for at in range(0, 24, 3))]


def word_in_1102(index, word, ticks=0, prn=3, damaged=False):
    return message(1102, 253, {6: ("I", ticks), 44: index, 47: prn, 59: ("I", damaged << 31 | 1 << 30 | word)})


def subframe_in_1102(words, prn=3):
    return b"".join(word_in_1102(index, word, 60 * index, prn) for index, word in enumerate(words))
