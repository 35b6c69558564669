"""The few RTCM 3 messages from which corrections can be worked out. pyrtcm decodes them.

`DF003` and the like are the standard's numbers for its data fields. pyrtcm adds `_01` and so on to those that repeat.
"""

from typing import Any, NamedTuple, Self

from .geodesy import SPEED_OF_LIGHT, Triple
from .orbits import GPS_PI, Ephemeris

LIGHT_MILLISECOND = SPEED_OF_LIGHT / 1000
"""In metres. RTCM 3 counts ranges in these."""
STATION_TYPES = (1005, 1006)
LEGACY_TYPES = (1002, 1004)
MSM_TYPES = (1074, 1075, 1076, 1077)
HIGH_RESOLUTION_TYPES = (1076, 1077)
EPHEMERIS_TYPE = 1019
MAX_CELLS = 64
"""A multiple signal message (MSM) has room for this many satellites times signals."""
# The values, in milliseconds, that stand for "invalid".
_NO_FINE_RANGE = -(2.0**-10)
_NO_ROUGH_RANGE = 255


class Station(NamedTuple):
    id: int
    position: Triple


class Ranges(NamedTuple):
    """The GPS L1 C/A pseudoranges of one message, in metres by PRN."""

    type: int
    station: int
    seconds_of_week: float
    ranges: dict[int, float]
    more_follow: bool
    """Whether other messages of this epoch follow, of whichever satellite system."""
    is_full: bool
    """Whether the message had no room for another satellite."""

    def continues(self, other: Self) -> bool:
        """Whether the two are parts of one epoch."""
        return (self.type, self.station, self.seconds_of_week) == (other.type, other.station, other.seconds_of_week)


def decode(payload: bytes) -> Station | Ranges | Ephemeris | None:
    """None for any other type. Raises `ValueError` for a message that is malformed. An ephemeris has a 10-bit week."""
    number = int.from_bytes(payload[:2]) >> 4
    if number not in (*STATION_TYPES, *LEGACY_TYPES, *MSM_TYPES, EPHEMERIS_TYPE):
        return None
    from pyrtcm import RTCMMessage

    try:
        fields = vars(RTCMMessage(payload))
        if number in STATION_TYPES:
            return Station(id=fields["DF003"], position=(fields["DF025"], fields["DF026"], fields["DF027"]))
        if number in LEGACY_TYPES:
            return _legacy_ranges(number, fields)
        if number in MSM_TYPES:
            return _msm_ranges(number, fields)
        return _ephemeris(fields)
    except Exception as error:  # pyrtcm has several kinds.
        raise ValueError(f"message {number} is malformed") from error


def _legacy_ranges(number: int, fields: dict[str, Any]) -> Ranges:
    ranges = {}
    satellite_count = fields["DF006"]
    for index in range(1, satellite_count + 1):
        prn = fields[f"DF009_{index:02d}"]
        is_p_code = fields[f"DF010_{index:02d}"]
        whole_milliseconds = fields[f"DF014_{index:02d}"]
        remaining_metres = fields[f"DF011_{index:02d}"]
        if 1 <= prn <= 32 and whole_milliseconds and not is_p_code:
            ranges[prn] = whole_milliseconds * LIGHT_MILLISECOND + remaining_metres
    return Ranges(
        type=number,
        station=fields["DF003"],
        seconds_of_week=fields["DF004"] / 1000,
        ranges=ranges,
        more_follow=bool(fields["DF005"]),
        is_full=False,
    )


def _msm_ranges(number: int, fields: dict[str, Any]) -> Ranges:
    """Each satellite has a rough range, and each of its signals a cell with the fine rest. Both are in milliseconds."""
    rough = {}
    for index in range(1, fields["NSat"] + 1):
        prn = fields[f"PRN_{index:02d}"]  # Text, and not a number for a place that the standard reserves.
        whole = fields[f"DF397_{index:02d}"]
        fraction = fields[f"DF398_{index:02d}"]
        if prn.isdigit() and whole != _NO_ROUGH_RANGE:
            rough[prn] = whole + fraction
    fine_field = "DF405" if number in HIGH_RESOLUTION_TYPES else "DF400"
    ranges = {}
    for cell in range(1, fields["NCell"] + 1):
        prn = fields[f"CELLPRN_{cell:02d}"]
        signal = fields[f"CELLSIG_{cell:02d}"]
        fine = fields[f"{fine_field}_{cell:02d}"]
        if signal == "1C" and prn in rough and fine > _NO_FINE_RANGE:
            ranges[int(prn)] = (rough[prn] + fine) * LIGHT_MILLISECOND
    return Ranges(
        type=number,
        station=fields["DF003"],
        seconds_of_week=fields["DF004"] / 1000,
        ranges=ranges,
        more_follow=bool(fields["DF393"]),
        is_full=(fields["NSat"] + 1) * fields["NSig"] > MAX_CELLS,
    )


def _ephemeris(fields: dict[str, Any]) -> Ephemeris:
    """The message's angles are in semicircles."""
    return Ephemeris(
        receiver="",
        prn=fields["DF009"],
        week=fields["DF076"],
        ura_index=fields["DF077"],
        l2_codes=fields["DF078"],
        idot=fields["DF079"] * GPS_PI,
        iode=fields["DF071"],
        toc=fields["DF081"],
        af2=fields["DF082"],
        af1=fields["DF083"],
        af0=fields["DF084"],
        iodc=fields["DF085"],
        crs=fields["DF086"],
        delta_n=fields["DF087"] * GPS_PI,
        m0=fields["DF088"] * GPS_PI,
        cuc=fields["DF089"],
        eccentricity=fields["DF090"],
        cus=fields["DF091"],
        sqrt_a=fields["DF092"],
        toe=fields["DF093"],
        cic=fields["DF094"],
        omega0=fields["DF095"] * GPS_PI,
        cis=fields["DF096"],
        inclination=fields["DF097"] * GPS_PI,
        crc=fields["DF098"],
        omega=fields["DF099"] * GPS_PI,
        omega_dot=fields["DF100"] * GPS_PI,
        tgd=fields["DF101"],
        health=fields["DF102"],
        l2p_off=fields["DF103"],
        long_fit=bool(fields["DF137"]),
    )
