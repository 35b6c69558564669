"""TPV and SKY for one device."""

from datetime import datetime
from functools import lru_cache
from math import hypot

import msgspec
from msgspec import Raw, Struct
from msgspec.structs import replace

from zodiac_gateway import Fix, Satellite, Sky

# gpsd's own figures: sigmas to 95%, and the 95% range errors by which it multiplies DOPs.
SIGMAS = 2.45
HORIZONTAL_UERE, VERTICAL_UERE, DGPS_FACTOR = 15.0, 23.0, 0.25
TIME_ERROR = 0.005
STATUSES = {None: 2, "sbas": 2, "rtk-fixed": 3, "rtk-float": 4}
"""Of a fix with corrections, by its quality."""
GNSS_IDS = {"GPS": 0, "SBAS": 1, "Galileo": 2, "BeiDou": 3, "QZSS": 5, "GLONASS": 6, "NavIC": 7}
SIGNAL_IDS = {
    "GPS": {5: 4, 6: 3, 7: 6, 8: 7},
    "GLONASS": {3: 2},
    "Galileo": {1: 3, 2: 5, 6: 1},
    "BeiDou": {3: 5, 5: 7, 11: 2},
    "QZSS": {4: 1, 5: 4, 6: 5, 7: 8, 8: 9},
}
"""From NMEA's IDs to u-blox's, which gpsd uses. A system's main signal is 0, and is left out."""
UNKNOWN_CLIMB_ERROR = 100.0

encode = msgspec.json.Encoder().encode


class Report(Struct, tag_field="class", omit_defaults=True, gc=False):
    device: str


class Tpv(Report, tag="TPV"):
    mode: int
    status: int | None = None
    time: Raw | None = None
    leapseconds: int | None = None
    ept: float | None = None
    lat: float | None = None
    lon: float | None = None
    altHAE: float | None = None
    altMSL: float | None = None
    alt: float | None = None
    geoidSep: float | None = None
    track: float | None = None
    magvar: float | None = None
    speed: float | None = None
    climb: float | None = None
    dgpsAge: float | None = None
    dgpsSta: int | None = None
    eph: float | None = None
    magtrack: float | None = None
    epx: float | None = None
    epy: float | None = None
    epv: float | None = None
    eps: float | None = None
    epc: float | None = None


class SkyReport(Report, tag="SKY"):
    nSat: int
    uSat: int
    satellites: list[Raw]
    time: Raw | None = None
    gdop: float | None = None
    pdop: float | None = None
    hdop: float | None = None
    vdop: float | None = None
    tdop: float | None = None
    xdop: float | None = None
    ydop: float | None = None


def timestamp(moment: datetime) -> Raw:
    """To the millisecond, and always with a fraction, which gpsd-py3 needs. Much faster than `isoformat`."""
    text = encode(moment)
    return Raw(text[:24] + b'Z"' if moment.microsecond else text[:20] + b'.000Z"')


@lru_cache(8192)
def _satellite(satellite: Satellite, signal_id: int = 0) -> Raw:
    known = {"el": satellite.elevation, "az": satellite.azimuth, "ss": satellite.snr}
    measured = {name: float(value) for name, value in known.items() if value is not None}
    identity = {"gnssid": GNSS_IDS[satellite.system], "svid": satellite.svid or satellite.prn}
    if signal := SIGNAL_IDS.get(satellite.system, {}).get(signal_id):
        identity["sigid"] = signal
    return Raw(encode({"PRN": satellite.prn, **measured, "used": satellite.used, **identity}))


def _each_signal(satellite: Satellite) -> list[Raw]:
    """A signal that is not being received is not in use, even if its satellite is."""
    return [
        _satellite(replace(satellite, snr=snr, used=satellite.used and bool(snr or not satellite.snr), signals=()), id_)
        for id_, snr in satellite.signals or [(0, satellite.snr)]
    ]


def _thousandths(value: float) -> float:
    return (value * 1000 + 0.5) // 1 / 1000  # Several times faster than round(value, 3).


def tpv_report(device: str, fix: Fix, sky: Sky) -> bytes:
    if fix.mode == 1:
        return encode(Tpv(device, 1))
    time, track, variation, accuracy = fix.time, fix.track, fix.magnetic_variation, fix.accuracy
    tpv = Tpv(
        device,
        fix.mode,
        STATUSES[fix.quality] if fix.dgps else None,
        timestamp(time) if time else None,
        fix.leap_seconds,
        TIME_ERROR if time else None,
        fix.latitude,
        fix.longitude,
        fix.altitude_hae,
        fix.altitude_msl,
        fix.altitude_msl,
        fix.geoid_separation,
        track and _thousandths(track) % 360,
        variation and _thousandths(variation),
        fix.speed,
        fix.climb,
        fix.dgps_age,
        fix.dgps_station,
        accuracy and _thousandths(accuracy),
    )
    if track is not None and variation is not None:
        tpv.magtrack = _thousandths((track - variation) % 360)
    uere_scale = DGPS_FACTOR if fix.dgps else 1.0
    if sky.xdop and sky.ydop:
        # gpsd's range error would hide what RTK achieves, so there the receiver's own estimate is shared out.
        measured = fix.quality and fix.horizontal_error and fix.horizontal_error * SIGMAS / hypot(sky.xdop, sky.ydop)
        range_error = measured or HORIZONTAL_UERE * uere_scale
        tpv.epx, tpv.epy = _thousandths(sky.xdop * range_error), _thousandths(sky.ydop * range_error)
    if fix.speed_error:
        tpv.eps = _thousandths(fix.speed_error * SIGMAS)
    if fix.mode == 3:
        vertical = fix.vertical_error * SIGMAS if fix.vertical_error else (sky.vdop or 0) * VERTICAL_UERE * uere_scale
        tpv.epv = _thousandths(vertical) or None
        # Clients crash on a 3D report without these two. The error is that of two altitudes a second apart.
        tpv.epc = 2 * tpv.epv if tpv.epv and fix.climb is not None else UNKNOWN_CLIMB_ERROR
        tpv.climb = fix.climb or 0.0
    return encode(tpv)


def sky_report(device: str, sky: Sky) -> bytes:
    """Like recent releases of gpsd, it lists each signal of a sky with several systems. A GPS sky has each PRN once."""
    satellites = sky.satellites
    several_systems = satellites and satellites[-1].system not in ("GPS", "SBAS")  # They sort last.
    return encode(
        SkyReport(
            device,
            len(satellites),
            sum([satellite.used for satellite in satellites]),
            [entry for each in satellites for entry in _each_signal(each)]
            if several_systems
            else list(map(_satellite, satellites)),
            timestamp(sky.time) if sky.time else None,
            sky.gdop,
            sky.pdop,
            sky.hdop,
            sky.vdop,
            sky.tdop,
            sky.xdop,
            sky.ydop,
        )
    )
