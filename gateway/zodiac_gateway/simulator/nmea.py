"""The text of each NMEA output."""

from collections.abc import Callable

from . import world
from .state import FIRMWARE_DATES, State

KNOTS_PER_METRE_A_SECOND = 1.943844
STEPS_PER_MINUTE = 10_000
"""Minutes of arc have four decimals."""


def _angle(angle: float, degree_digits: int) -> str:
    # Rounding before splitting keeps the minutes from showing as 60.
    steps_per_degree = 60 * STEPS_PER_MINUTE
    degrees, steps = divmod(round(angle * steps_per_degree), steps_per_degree)
    return f"{degrees:0{degree_digits}d}{steps / STEPS_PER_MINUTE:07.4f}"


def _position(at: world.Motion) -> str:
    return f"{_angle(at.latitude, 2)},N,{_angle(at.longitude, 3)},E"


def _knots(at: world.Motion) -> str:
    return f"{at.speed * KNOTS_PER_METRE_A_SECOND:.3f}"


def _gga(state: State) -> list[str]:
    if state.invalid:
        return ["GPGGA,,,,,,0,00,,,,,,,"]
    if state.dgps:
        quality = 2
        age_and_station = f"{state.correction_age},{state.station:04d}"
    else:
        quality = 1
        age_and_station = ","
    fix = f"{state.clock:%H%M%S},{_position(state.reported)},{quality},{len(state.used):02d},1.10"
    above_sea = state.truth.height - world.SEPARATION
    heights = f"{above_sea:.1f},M,{state.reported.height - above_sea:.1f},M"  # As in 1000, the sum is in the datum.
    return [f"GPGGA,{fix},{heights},{age_and_station}"]


def _gsa(state: State) -> list[str]:
    prns = [f"{seen.prn:02d}" for seen in state.used]
    if state.invalid:
        mode = 1
    elif len(prns) == 3:
        mode = 2
    else:
        mode = 3
    twelve_slots = ",".join(prns + [""] * (12 - len(prns)))
    return [f"GPGSA,A,{mode},{twelve_slots},1.60,0.90,1.30"]


def _gsv(state: State) -> list[str]:
    sky = [
        f"{seen.prn:02d},{seen.elevation:02.0f},{int(seen.azimuth):03d},{seen.cno}" for seen in world.sky(state.second)
    ]
    parts = [",".join(sky[start : start + 4]) for start in range(0, len(sky), 4)]
    return [f"GPGSV,{len(parts)},{number},{len(sky)},{part}" for number, part in enumerate(parts, 1)]


def _rmc(state: State) -> list[str]:
    at = state.reported
    status = "V" if state.invalid else "A"
    velocity = f"{_knots(at)},{at.course:.1f}"
    return [f"GPRMC,{state.clock:%H%M%S},{status},{_position(at)},{velocity},{state.clock:%d%m%y},{world.VARIATION},E"]


def _vtg(state: State) -> list[str]:
    at = state.truth
    magnetic_course = (at.course - world.VARIATION) % 360
    return [f"GPVTG,{at.course:.1f},T,{magnetic_course:.1f},M,{_knots(at)},N,{at.speed * 3.6:.3f},K"]


def _zch(state: State) -> list[str]:
    used = state.used
    channels = []
    for seen in world.sky(state.second):
        status = 7 if seen in used else 6  # Bit 0 is "used". Each has an ephemeris, and is tracked.
        channels.append(f"{seen.prn:02d},{status}")
    channels += ["00,0"] * (12 - len(channels))
    return ["PRWIZCH," + ",".join(channels)]


OUTPUTS: dict[str, Callable[[State], list[str]]] = {
    "ZCH": _zch,
    "GGA": _gga,
    "GSA": _gsa,
    "GSV": _gsv,
    "RMC": _rmc,
    "VTG": _vtg,
    "RID": lambda state: [f"PRWIRID,12,{state.firmware},{FIRMWARE_DATES[state.firmware]},0003,"],
    "BIT": lambda state: [f"PRWIBIT,0000,0000,0000,0000,0000,0000,0,0,15,0,{state.firmware}"],
}
"""In the order of a cycle."""
