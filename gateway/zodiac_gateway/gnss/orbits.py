"""Almanacs and ephemerides from the subframes of IS-GPS-200. Their angles are in radians, as in RINEX."""

from msgspec import Struct

from .bits import BitReader, twos_complement
from .gpstime import ERA_WEEKS, WEEK_SECONDS, nearest_congruent

GPS_PI = 3.1415926535898
"""The value that the signal specification fixes for converting semicircles."""


class Almanac(Struct, frozen=True):
    """One satellite's coarse orbit. Angles are in radians."""

    receiver: str
    prn: int
    week: int
    eccentricity: float
    toa: int
    inclination: float
    omega_dot: float
    health: int
    sqrt_a: float
    omega0: float
    omega: float
    m0: float
    af0: float
    af1: float


class Ephemeris(Struct, frozen=True):
    """One satellite's precise orbit and clock, with the names of IS-GPS-200. Angles are in radians."""

    receiver: str
    prn: int
    week: int
    """The full GPS week of `toe`."""
    l2_codes: int
    ura_index: int
    health: int
    iodc: int
    l2p_off: int
    tgd: float
    toc: int
    af2: float
    af1: float
    af0: float
    iode: int
    crs: float
    delta_n: float
    m0: float
    cuc: float
    eccentricity: float
    cus: float
    sqrt_a: float
    toe: int
    long_fit: bool
    cic: float
    omega0: float
    cis: float
    inclination: float
    crc: float
    omega: float
    omega_dot: float
    idot: float


def decode_almanac(receiver: str, prn: int, week: int, page: bytes) -> Almanac | None:
    """From words 3 to 10 without parity. None unless they are a sane almanac of this satellite."""
    bits = BitReader(page)
    bits.skip(2)  # The data ID.
    if bits.unsigned(6) != prn:
        return None
    word_10 = BitReader(page[21:])
    af0_high = word_10.unsigned(8)
    af1 = word_10.scaled(11, -38)
    af0_low = word_10.unsigned(3)
    # The arguments stand in the order of the bits.
    almanac = Almanac(
        receiver=receiver,
        prn=prn,
        week=week,
        eccentricity=bits.unsigned(16) * 2.0**-21,
        toa=bits.unsigned(8) << 12,
        inclination=(0.3 + bits.scaled(16, -19)) * GPS_PI,
        omega_dot=bits.scaled(16, -38) * GPS_PI,
        health=bits.unsigned(8),
        sqrt_a=bits.unsigned(24) * 2.0**-11,
        omega0=bits.scaled(24, -23) * GPS_PI,
        omega=bits.scaled(24, -23) * GPS_PI,
        m0=bits.scaled(24, -23) * GPS_PI,
        af0=twos_complement((af0_high << 3) | af0_low, 11) * 2.0**-20,
        af1=af1,
    )
    if not _is_gps_orbit(almanac) or almanac.toa >= WEEK_SECONDS:
        return None
    return almanac


def decode_ephemeris(receiver: str, prn: int, near_week: int, subframes: bytes) -> Ephemeris | None:
    """From words 3 to 10 of subframes 1 to 3. None unless the three belong together and the orbit is sane."""
    first = BitReader(subframes[:24])
    second = BitReader(subframes[24:48])
    third = BitReader(subframes[48:72])
    last_word = BitReader(subframes[69:72])
    week = nearest_congruent(first.unsigned(10), ERA_WEEKS, near_week)
    l2_codes = first.unsigned(2)
    ura_index = first.unsigned(4)
    health = first.unsigned(6)
    iodc_high = first.unsigned(2)
    l2p_off = first.unsigned(1)
    first.skip(87)  # Reserved.
    third_iode = last_word.unsigned(8)
    # The arguments stand in the order of the bits.
    ephemeris = Ephemeris(
        receiver=receiver,
        prn=prn,
        week=week,
        l2_codes=l2_codes,
        ura_index=ura_index,
        health=health,
        l2p_off=l2p_off,
        tgd=first.scaled(8, -31),
        iodc=(iodc_high << 8) | first.unsigned(8),
        toc=first.unsigned(16) << 4,
        af2=first.scaled(8, -55),
        af1=first.scaled(16, -43),
        af0=first.scaled(22, -31),
        iode=second.unsigned(8),
        crs=second.scaled(16, -5),
        delta_n=second.scaled(16, -43) * GPS_PI,
        m0=second.scaled(32, -31) * GPS_PI,
        cuc=second.scaled(16, -29),
        eccentricity=second.unsigned(32) * 2.0**-33,
        cus=second.scaled(16, -29),
        sqrt_a=second.unsigned(32) * 2.0**-19,
        toe=second.unsigned(16) << 4,
        long_fit=bool(second.unsigned(1)),
        cic=third.scaled(16, -29),
        omega0=third.scaled(32, -31) * GPS_PI,
        cis=third.scaled(16, -29),
        inclination=third.scaled(32, -31) * GPS_PI,
        crc=third.scaled(16, -5),
        omega=third.scaled(32, -31) * GPS_PI,
        omega_dot=third.scaled(24, -43) * GPS_PI,
        idot=last_word.scaled(14, -43) * GPS_PI,
    )
    is_one_issue = ephemeris.iode == third_iode == (ephemeris.iodc & 0xFF)
    if not is_one_issue or not is_sane(ephemeris):
        return None
    return ephemeris


def is_sane(ephemeris: Ephemeris) -> bool:
    return max(ephemeris.toe, ephemeris.toc) < WEEK_SECONDS and 1 <= ephemeris.prn <= 32 and _is_gps_orbit(ephemeris)


def _is_gps_orbit(orbit: Almanac | Ephemeris) -> bool:
    """A GPS orbit is nearly a circle, with a `sqrt_a` of 5,154 √m and an inclination of 0.96 radians."""
    return 5000 < orbit.sqrt_a < 5300 and orbit.eccentricity < 0.05 and 0.8 < orbit.inclination < 1.2
