"""The few RTCM 3 messages from which corrections can be worked out. pyrtcm decodes them."""

from typing import Any, NamedTuple

from .geodesy import SPEED_OF_LIGHT, Triple
from .orbits import GPS_PI, Ephemeris

LIGHT_MILLISECOND = SPEED_OF_LIGHT / 1000
STATION_TYPES = (1005, 1006)
LEGACY_TYPES = (1002, 1004)
MSM_TYPES = (1074, 1075, 1076, 1077)
EPHEMERIS_TYPE = 1019
MOST_CELLS = 64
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
    is_full: bool
    """Whether the message had no room for another satellite."""


def decode(payload: bytes) -> Station | Ranges | Ephemeris | None:
    """None for any other type. Raises `ValueError` for a message that is malformed. An ephemeris has a 10-bit week."""
    number = int.from_bytes(payload[:2]) >> 4
    if number not in (*STATION_TYPES, *LEGACY_TYPES, *MSM_TYPES, EPHEMERIS_TYPE):
        return None
    from pyrtcm import RTCMMessage

    try:
        fields = vars(RTCMMessage(payload))
        if number in STATION_TYPES:
            return Station(fields["DF003"], (fields["DF025"], fields["DF026"], fields["DF027"]))
        if number == EPHEMERIS_TYPE:
            return _ephemeris(fields)
        return _legacy_ranges(number, fields) if number in LEGACY_TYPES else _msm_ranges(number, fields)
    except Exception as error:  # pyrtcm has several kinds.
        raise ValueError(f"message {number} is malformed") from error


def _legacy_ranges(number: int, fields: dict[str, Any]) -> Ranges:
    ranges = {}
    for index in range(1, fields["DF006"] + 1):
        prn, is_p_code, part, milliseconds = (fields[f"DF{field:03d}_{index:02d}"] for field in (9, 10, 11, 14))
        if 1 <= prn <= 32 and milliseconds and not is_p_code:
            ranges[prn] = milliseconds * LIGHT_MILLISECOND + part
    return Ranges(number, fields["DF003"], fields["DF004"] / 1000, ranges, bool(fields["DF005"]), is_full=False)


def _msm_ranges(number: int, fields: dict[str, Any]) -> Ranges:
    rough = {}
    for index in range(1, fields["NSat"] + 1):
        if (whole := fields[f"DF397_{index:02d}"]) != _NO_ROUGH_RANGE:
            rough[fields[f"PRN_{index:02d}"]] = whole + fields[f"DF398_{index:02d}"]
    ranges, fine_field = {}, "DF400" if number < 1076 else "DF405"
    for cell in range(1, fields["NCell"] + 1):
        prn, fine = fields[f"CELLPRN_{cell:02d}"], fields[f"{fine_field}_{cell:02d}"]
        if fields[f"CELLSIG_{cell:02d}"] == "1C" and prn in rough and prn.isdigit() and fine > _NO_FINE_RANGE:
            ranges[int(prn)] = (rough[prn] + fine) * LIGHT_MILLISECOND
    is_full = (fields["NSat"] + 1) * fields["NSig"] > MOST_CELLS
    return Ranges(number, fields["DF003"], fields["DF004"] / 1000, ranges, bool(fields["DF393"]), is_full)


def _ephemeris(fields: dict[str, Any]) -> Ephemeris:
    plain = {"prn": 9, "week": 76, "ura_index": 77, "l2_codes": 78, "iode": 71, "toc": 81, "af2": 82, "af1": 83}
    plain |= {"af0": 84, "iodc": 85, "crs": 86, "cuc": 89, "eccentricity": 90, "cus": 91, "sqrt_a": 92, "toe": 93}
    plain |= {"cic": 94, "cis": 96, "crc": 98, "tgd": 101, "health": 102, "l2p_off": 103}
    angles = {"idot": 79, "delta_n": 87, "m0": 88, "omega0": 95, "inclination": 97, "omega": 99, "omega_dot": 100}
    values = {name: fields[f"DF{number:03d}"] for name, number in plain.items()}
    values |= {name: fields[f"DF{number:03d}"] * GPS_PI for name, number in angles.items()}
    return Ephemeris(receiver="", long_fit=bool(fields["DF137"]), **values)
