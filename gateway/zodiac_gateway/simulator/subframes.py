"""Made-up but well-formed broadcast data."""

import struct

from .world import LEAP_SECONDS


def _words(*fields: tuple[int, int]) -> bytes:
    """(width, value) pairs as one bit stream, cut into the receiver's words."""
    bits = "".join(f"{value % (1 << width):0{width}b}" for width, value in fields)
    return b"".join(struct.pack("<H", int(bits[start : start + 16], 2)) for start in range(0, len(bits), 16))


def ionutc(week: int) -> bytes:
    klobuchar = ((8, term) for term in (12, 1, -1, -1, 45, 2, -3, -2))
    utc = ((24, 3), (32, -2), (8, 99), (8, week), (8, LEAP_SECONDS), (8, 137), (8, 7), (8, LEAP_SECONDS))
    return _words((2, 1), (6, 56), *klobuchar, *utc, (16, 0))


def almanac(prn: int) -> bytes:
    orbit = ((16, 9000 + prn), (8, 99), (16, 2900), (16, -690), (8, 0), (24, 10_554_600))
    return _words((2, 1), (6, prn), *orbit, (24, prn % 6 * 2_796_203), (24, 400_000), (24, prn << 19), (24, 0x010040))


def ephemeris(prn: int, week: int, seconds: int) -> bytes:
    toe = min(round(seconds / 7200), 83) * 450
    issue = toe // 450
    return _words(
        *(
            (10, week),
            (2, 1),
            (4, 0),
            (6, 0),
            (2, 0),
            (88, 0),
            (8, 4),
            (8, issue),
            (16, toe),
            (8, 0),
            (16, -20),
            (24, 99 << 10),
        ),
        *((8, issue), (16, 900), (16, 12_000), (32, prn << 27), (16, 800), (32, 37_000_000), (16, 3000)),
        *((32, 2_702_000_000), (16, toe), (8, 0)),
        *((16, 5), (32, prn % 6 * 715_827_883), (16, -9), (32, 656_000_000), (16, 8000), (32, 102_400_000)),
        *((24, -22_000), (8, issue), (16, 400)),
    )


def word(prn: int, week: int, number: int, with_page_18: bool) -> int:
    """The 24 data bits of a week's word. Page 18 comes in every frame, where real satellites take 12.5 minutes."""
    count, index = divmod(number, 10)
    frame, subframe = divmod(count, 5)
    if index < 2:
        return (0x8B0000, (count + 1) << 7 | (subframe + 1) << 2)[index]
    if subframe < 3:
        data = ephemeris(prn, week, 30 * frame)[24 * subframe :]
    else:
        data = ionutc(week) if subframe == 3 and with_page_18 else almanac(frame % 32 + 1)
    return int.from_bytes(struct.pack(">12H", *struct.unpack_from("<12H", data))[3 * index - 6 :][:3])
