"""TPV and SKY for one device."""

from datetime import datetime
from functools import lru_cache
from math import hypot

import msgspec
from msgspec import Raw, Struct
from msgspec.structs import replace

from zodiac_gateway import Fix, Satellite, Sky

SIGMAS = 2.45
"""gpsd's factor from an error of one sigma to one that holds 95% of the time."""
HORIZONTAL_RANGE_ERROR_METRES = 15.0
VERTICAL_RANGE_ERROR_METRES = 23.0
"""The 95% range errors by which gpsd multiplies a DOP, when the receiver gives no error of its own."""
DGPS_FACTOR = 0.25
"""What gpsd takes to be left of those range errors with corrections."""
TIME_ERROR_SECONDS = 0.005
"""What gpsd gives as `ept` for a time that came over a serial line."""
UNKNOWN_CLIMB_ERROR = 100.0
"""In m/s. Clients need an `epc`, and this one tells them not to trust the climb."""
STATUSES = {None: 2, "sbas": 2, "rtk-fixed": 3, "rtk-float": 4}
"""gpsd's `status` of a fix with corrections, by its quality."""
GNSS_IDS = {"GPS": 0, "SBAS": 1, "Galileo": 2, "BeiDou": 3, "QZSS": 5, "GLONASS": 6, "NavIC": 7}
SIGNAL_IDS = {
    "GPS": {5: 4, 6: 3, 7: 6, 8: 7},
    "GLONASS": {3: 2},
    "Galileo": {1: 3, 2: 5, 6: 1},
    "BeiDou": {3: 5, 5: 7, 11: 2},
    "QZSS": {4: 1, 5: 4, 6: 5, 7: 8, 8: 9},
}
"""From NMEA's IDs to u-blox's, which gpsd uses. A system's main signal is 0, and is left out."""
CACHED_SATELLITES = 8192
"""Their angles and strengths change slowly, so most entries of a SKY have been encoded before."""

encode = msgspec.json.Encoder().encode


class Report(Struct, tag_field="class", omit_defaults=True, gc=False):
    """The fields have gpsd's names. One that is None is left out."""

    device: str


class Tpv(Report, tag="TPV"):
    """Time, position and velocity. The errors, whose names start with `ep`, hold 95% of the time."""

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
    """The old name of `altMSL`, which gpsd-py3 needs."""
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
    if moment.microsecond:
        return Raw(text[:24] + b'Z"')  # From "2026-12-10T12:00:00.250000Z", quotes included.
    return Raw(text[:20] + b'.000Z"')  # From "2026-12-10T12:00:00Z".


def tpv_report(device: str, fix: Fix, sky: Sky) -> bytes:
    if fix.mode == 1:
        return encode(Tpv(device, mode=1))
    tpv = Tpv(
        device,
        mode=fix.mode,
        leapseconds=fix.leap_seconds,
        lat=fix.latitude,
        lon=fix.longitude,
        altHAE=fix.altitude_hae,
        altMSL=fix.altitude_msl,
        alt=fix.altitude_msl,
        geoidSep=fix.geoid_separation,
        speed=fix.speed,
        climb=fix.climb,
        dgpsAge=fix.dgps_age,
        dgpsSta=fix.dgps_station,
    )
    if fix.dgps:
        tpv.status = STATUSES[fix.quality]
    if fix.time:
        tpv.time = timestamp(fix.time)
        tpv.ept = TIME_ERROR_SECONDS
    if fix.track is not None:
        tpv.track = _thousandths(fix.track) % 360
    if fix.magnetic_variation is not None:
        tpv.magvar = _thousandths(fix.magnetic_variation)
        if fix.track is not None:
            # Where magnetic north lies to the east, a compass reads less than the true track.
            tpv.magtrack = _thousandths((fix.track - fix.magnetic_variation) % 360)
    _add_errors(tpv, fix, sky)
    return encode(tpv)


def _add_errors(tpv: Tpv, fix: Fix, sky: Sky) -> None:
    accuracy = fix.accuracy
    if accuracy is not None:
        tpv.eph = _thousandths(accuracy)
    if fix.speed_error:
        tpv.eps = _thousandths(fix.speed_error * SIGMAS)

    factor = DGPS_FACTOR if fix.dgps else 1.0
    if sky.xdop and sky.ydop:
        range_error = HORIZONTAL_RANGE_ERROR_METRES * factor
        if fix.quality and fix.horizontal_error:
            # gpsd's range error would hide what RTK achieves, so the receiver's own estimate is shared out.
            range_error = fix.horizontal_error * SIGMAS / hypot(sky.xdop, sky.ydop)
        tpv.epx = _thousandths(sky.xdop * range_error)
        tpv.epy = _thousandths(sky.ydop * range_error)

    if fix.mode != 3:
        return
    if fix.vertical_error:
        tpv.epv = _thousandths(fix.vertical_error * SIGMAS) or None
    elif sky.vdop:
        tpv.epv = _thousandths(sky.vdop * VERTICAL_RANGE_ERROR_METRES * factor) or None
    # Clients crash on a 3D report without `climb` and `epc`.
    tpv.climb = fix.climb or 0.0
    tpv.epc = UNKNOWN_CLIMB_ERROR
    if tpv.epv and fix.climb is not None:
        tpv.epc = 2 * tpv.epv  # That of two altitudes a second apart.


def _thousandths(value: float) -> float:
    return (value * 1000 + 0.5) // 1 / 1000  # Several times faster than round(value, 3).


def sky_report(device: str, sky: Sky) -> bytes:
    """Like recent releases of gpsd, it lists each signal of a sky with several systems. A GPS sky has each PRN once."""
    satellites = sky.satellites
    has_other_systems = satellites and satellites[-1].system not in ("GPS", "SBAS")  # They sort last.
    if has_other_systems:
        entries = [entry for satellite in satellites for entry in _entry_for_each_signal(satellite)]
    else:
        entries = list(map(_entry, satellites))
    in_use = [satellite for satellite in satellites if satellite.used]
    report = SkyReport(
        device,
        nSat=len(satellites),
        uSat=len(in_use),
        satellites=entries,
        time=timestamp(sky.time) if sky.time else None,
        gdop=sky.gdop,
        pdop=sky.pdop,
        hdop=sky.hdop,
        vdop=sky.vdop,
        tdop=sky.tdop,
        xdop=sky.xdop,
        ydop=sky.ydop,
    )
    return encode(report)


def _entry_for_each_signal(satellite: Satellite) -> list[Raw]:
    entries = []
    for nmea_signal_id, snr in satellite.signals or [(0, satellite.snr)]:
        # A signal that is not being received is not in use, even if its satellite is in use by another.
        only_others_are_received = satellite.snr and not snr
        used = satellite.used and not only_others_are_received
        entries.append(_entry(replace(satellite, snr=snr, used=used, signals=()), nmea_signal_id))
    return entries


@lru_cache(CACHED_SATELLITES)
def _entry(satellite: Satellite, nmea_signal_id: int = 0) -> Raw:
    entry: dict[str, float] = {"PRN": satellite.prn}
    for name, value in (("el", satellite.elevation), ("az", satellite.azimuth), ("ss", satellite.snr)):
        if value is not None:
            entry[name] = float(value)
    entry["used"] = satellite.used
    entry["gnssid"] = GNSS_IDS[satellite.system]
    entry["svid"] = satellite.svid or satellite.prn
    signal_id = SIGNAL_IDS.get(satellite.system, {}).get(nmea_signal_id)
    if signal_id:
        entry["sigid"] = signal_id
    return Raw(encode(entry))
