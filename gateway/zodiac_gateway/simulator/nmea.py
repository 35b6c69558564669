"""The text of each NMEA output."""

from collections.abc import Callable

from . import world
from .binary import FIRMWARE_DATES
from .state import State


def _position(at: world.Motion) -> str:
    latitude, longitude = (divmod(round(angle * 600_000), 600_000) for angle in (at.latitude, at.longitude))
    return f"{latitude[0]:02d}{latitude[1] / 1e4:07.4f},N,{longitude[0]:03d}{longitude[1] / 1e4:07.4f},E"


def _gga(state: State) -> list[str]:
    if state.invalid:
        return ["GPGGA,,,,,,0,00,,,,,,,"]
    dgps = f"{state.second - state.corrected_at},{state.correction[0] & 1023:04d}" if state.dgps else ","
    fix = f"{state.clock:%H%M%S},{_position(state.reported)},{1 + state.dgps},{len(state.used):02d},1.10"
    return [f"GPGGA,{fix},{state.truth.height - world.SEPARATION:.1f},M,{world.SEPARATION:.1f},M,{dgps}"]


def _gsa(state: State) -> list[str]:
    prns = [f"{seen.prn:02d}" for seen in state.used]
    mode = 1 if state.invalid else 2 if len(prns) == 3 else 3
    return [f"GPGSA,A,{mode},{','.join((prns + [''] * 12)[:12])},1.60,0.90,1.30"]


def _gsv(state: State) -> list[str]:
    sky = [
        f"{seen.prn:02d},{seen.elevation:02.0f},{int(seen.azimuth):03d},{seen.cno}" for seen in world.sky(state.second)
    ]
    return [f"GPGSV,3,{part + 1},{len(sky)},{','.join(sky[4 * part : 4 * part + 4])}" for part in range(3)]


def _rmc(state: State) -> list[str]:
    at, status = state.reported, "V" if state.invalid else "A"
    velocity = f"{at.speed * 1.943844:.3f},{at.course:.1f}"
    return [f"GPRMC,{state.clock:%H%M%S},{status},{_position(at)},{velocity},{state.clock:%d%m%y},{world.VARIATION},E"]


def _vtg(state: State) -> list[str]:
    at = state.truth
    courses = f"{at.course:.1f},T,{(at.course - world.VARIATION) % 360:.1f},M"
    return [f"GPVTG,{courses},{at.speed * 1.943844:.3f},N,{at.speed * 3.6:.3f},K"]


def _zch(state: State) -> list[str]:
    used = state.used
    return [
        "PRWIZCH," + ",".join(f"{seen.prn:02d},{6 + (seen in used)}" for seen in world.sky(state.second)) + ",00,0,00,0"
    ]


# In the order of a cycle.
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
