"""Made-up but well-formed broadcast data. The fields and their order are those of IS-GPS-200."""

import struct

from .world import LEAP_SECONDS

BITS_PER_SECOND = 50
BITS_PER_WORD = 30
WORDS_PER_SUBFRAME = 10
SUBFRAMES_PER_FRAME = 5
FRAME_SECONDS = 30
SUBFRAME_BYTES = 24
"""The data of words 3 to 10."""
TELEMETRY_WORD = 0x8B0000
"""The preamble, and nothing else."""
EPHEMERIS_SECONDS = 7200
"""How often the ephemeris changes."""
LAST_ISSUE = 83
"""A week holds 84 ephemerides."""


def _words(*fields: tuple[int, int]) -> bytes:
    """(width, value) pairs as one bit stream, cut into the receiver's words."""
    bits = "".join(f"{value % (1 << width):0{width}b}" for width, value in fields)
    return b"".join(struct.pack("<H", int(bits[start : start + 16], 2)) for start in range(0, len(bits), 16))


def ionutc(week: int) -> bytes:
    return _words(
        (2, 1),  # data ID
        (6, 56),  # the ID of page 18
        *((8, alpha) for alpha in (12, 1, -1, -1)),
        *((8, beta) for beta in (45, 2, -3, -2)),
        (24, 3),  # A1
        (32, -2),  # A0
        (8, 99),  # tot
        (8, week),  # WNt
        (8, LEAP_SECONDS),
        (8, 137),  # the week of the last leap second
        (8, 7),  # its day
        (8, LEAP_SECONDS),  # the count after it
        (16, 0),  # reserved
    )


def almanac(prn: int) -> bytes:
    return _words(
        (2, 1),  # data ID
        (6, prn),
        (16, 9000 + prn),  # e
        (8, 99),  # toa
        (16, 2900),  # delta i
        (16, -690),  # OMEGA DOT
        (8, 0),  # health
        (24, 10_554_600),  # sqrt A
        (24, prn % 6 * 2_796_203),  # OMEGA 0, in one of six planes
        (24, 400_000),  # omega
        (24, prn << 19),  # M0
        (24, 0x010040),  # af0 and af1
    )


def ephemeris(prn: int, week: int, seconds: int) -> bytes:
    """Subframes 1 to 3."""
    issue = min(round(seconds / EPHEMERIS_SECONDS), LAST_ISSUE)
    toe = issue * EPHEMERIS_SECONDS // 16
    first = _words(
        (10, week),
        (2, 1),  # codes on L2
        (4, 0),  # URA
        (6, 0),  # health
        (2, 0),  # the top of IODC
        (88, 0),  # the L2 P flag, and reserved bits
        (8, 4),  # TGD
        (8, issue),  # IODC
        (16, toe),  # toc
        (8, 0),  # af2
        (16, -20),  # af1
        (24, 99 << 10),  # af0
    )
    second = _words(
        (8, issue),  # IODE
        (16, 900),  # Crs
        (16, 12_000),  # delta n
        (32, prn << 27),  # M0
        (16, 800),  # Cuc
        (32, 37_000_000),  # e
        (16, 3000),  # Cus
        (32, 2_702_000_000),  # sqrt A
        (16, toe),
        (8, 0),  # the fit interval, and AODO
    )
    third = _words(
        (16, 5),  # Cic
        (32, prn % 6 * 715_827_883),  # OMEGA 0, in one of six planes
        (16, -9),  # Cis
        (32, 656_000_000),  # i0
        (16, 8000),  # Crc
        (32, 102_400_000),  # omega
        (24, -22_000),  # OMEGA DOT
        (8, issue),  # IODE
        (16, 400),  # IDOT
    )
    return first + second + third


def words_sent(seconds: int) -> int:
    """How many whole words a satellite has sent, this far into the week."""
    return seconds * BITS_PER_SECOND // BITS_PER_WORD


def word(prn: int, week: int, number: int, with_page_18: bool) -> int:
    """The 24 data bits of a week's word. Page 18 comes in every frame, where real satellites take 12.5 minutes."""
    subframes_sent, index = divmod(number, WORDS_PER_SUBFRAME)
    frame, subframe_index = divmod(subframes_sent, SUBFRAMES_PER_FRAME)
    subframe_id = subframe_index + 1
    if index == 0:
        return TELEMETRY_WORD
    if index == 1:  # The handover word gives the time of the next subframe.
        return ((subframes_sent + 1) << 7) | (subframe_id << 2)

    if subframe_id <= 3:
        data = ephemeris(prn, week, FRAME_SECONDS * frame)[SUBFRAME_BYTES * subframe_index :]
    elif subframe_id == 4 and with_page_18:
        data = ionutc(week)
    else:
        data = almanac(frame % 32 + 1)
    as_broadcast = struct.pack(">12H", *struct.unpack_from("<12H", data))
    start = 3 * (index - 2)
    return int.from_bytes(as_broadcast[start : start + 3])
