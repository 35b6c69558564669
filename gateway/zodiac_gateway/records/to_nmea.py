"""Records as standard NMEA, so that every receiver looks alike to an NMEA client."""

from ..gnss.systems import SYSTEM_IDS, TALKERS, System
from ..protocol.message import Message
from ..protocol.nmea.decoding import QUALCOMM_LISTS
from ..protocol.nmea.others import Gst
from ..protocol.nmea.outputs import Gga, Gsa, Gsv, Rmc, SatelliteInView
from ..protocol.nmea.sentence import SENTENCES, RawSentence
from .epochs.validity import BY_GGA_QUALITY
from .records import Fix, Satellite, Sky

# How many satellites one sentence holds.
PER_GSV = 4
PER_GSA = 12
LAST_RMC_YEAR = 2079
"""RMC has two digits for the year, and 80 is read as 1980."""

_GGA_QUALITIES = {each.quality: code for code, each in BY_GGA_QUALITY.items() if each.quality}
_MODE_LETTERS = {None: None, "sbas": "D", "rtk-fixed": "R", "rtk-float": "F"}


def fix_as_nmea(fix: Fix, sky: Sky | None = None) -> bytes:
    """A fix as GGA, RMC and GSA. `sky`, the receiver's latest, supplies the satellites in use and the DOPs."""
    if fix.latitude is None or fix.longitude is None:
        return Gga(quality=0, satellites_used=0).encode() + Rmc(valid=False).encode() + Gsa("automatic", 1).encode()
    sky = sky or Sky(fix.receiver, ())
    time_of_day = fix.time.time().isoformat("milliseconds") if fix.time else None
    hdop = fix.hdop or sky.hdop
    gga = Gga(
        time=time_of_day,
        latitude=fix.latitude,
        longitude=fix.longitude,
        quality=_gga_quality(fix),
        satellites_used=fix.satellites_used,
        hdop=hdop,
        altitude_msl=fix.altitude_msl,
        geoid_separation=fix.geoid_separation,
        dgps_age=fix.dgps_age,
        dgps_station=fix.dgps_station,
    )
    rmc = Rmc(
        time=time_of_day,
        valid=True,
        latitude=fix.latitude,
        longitude=fix.longitude,
        speed=fix.speed,
        course=fix.track,
        date=fix.time.date() if fix.time and fix.time.year <= LAST_RMC_YEAR else None,
        magnetic_variation=fix.magnetic_variation,
        mode=_MODE_LETTERS[fix.quality],
    )
    return b"".join(sentence.encode() for sentence in (gga, rmc, *_lists_in_use(fix, sky, hdop)))


def sky_as_nmea(sky: Sky) -> bytes:
    """A sky as GSV sentences, with a list for each system."""
    sentences = []
    for system, satellites in _by_system(list(sky.satellites)).items():
        entries = tuple(map(_in_view, satellites))
        parts = [entries[start : start + PER_GSV] for start in range(0, len(entries), PER_GSV)] or [()]
        for number, part in enumerate(parts, 1):
            sentences.append(Gsv(len(parts), number, len(entries), part, talker=TALKERS[system]).encode())
    return b"".join(sentences)


def message_as_nmea(message: Message) -> bytes:
    """A sentence that no record stands for, such as a heading, as it came. Any other message gives no bytes."""
    if not isinstance(message, RawSentence) or message.address.startswith("PRWI"):  # The Zodiac's own sentences.
        return b""
    if message.address in QUALCOMM_LISTS:  # The sky stands for these.
        return b""
    is_written_from_records = message.id in SENTENCES and not isinstance(message, Gst)
    return b"" if is_written_from_records else message.encode()


def _gga_quality(fix: Fix) -> int | None:
    if fix.quality:
        return _GGA_QUALITIES[fix.quality]
    return 2 if fix.dgps else 1


def _lists_in_use(fix: Fix, sky: Sky, hdop: float | None) -> list[Gsa]:
    """One for each system. With GPS alone it has the old form, which names no system."""
    in_use = _by_system([satellite for satellite in sky.satellites if satellite.used])
    is_gps_alone = in_use.keys() == {"GPS"}
    return [
        Gsa(
            "automatic",
            mode=fix.mode,
            satellites=tuple(map(_number, in_use[system][:PER_GSA])),
            pdop=sky.pdop,
            hdop=hdop,
            vdop=sky.vdop,
            system_id=None if is_gps_alone else system_id,
            talker=None if is_gps_alone else "GN",
        )
        for system_id, system in SYSTEM_IDS.items()
        if system in in_use
    ]


def _by_system(satellites: list[Satellite]) -> dict[System, list[Satellite]]:
    """NMEA lists SBAS with GPS. Without satellites there is one empty list."""
    systems: dict[System, list[Satellite]] = {}
    for satellite in satellites:
        system = "GPS" if satellite.system == "SBAS" else satellite.system
        systems.setdefault(system, []).append(satellite)
    return systems or {"GPS": []}


def _number(satellite: Satellite) -> int:
    """NMEA numbers SBAS and GLONASS as gpsd does, and every other system from 1."""
    if satellite.system in ("SBAS", "GLONASS"):
        return satellite.prn
    return satellite.svid or satellite.prn


def _in_view(satellite: Satellite) -> SatelliteInView:
    azimuth = satellite.azimuth
    elevation = satellite.elevation
    return SatelliteInView(
        prn=_number(satellite),
        elevation=None if elevation is None or elevation < 0 else round(elevation),  # NMEA has no negative elevations.
        azimuth=None if azimuth is None else round(azimuth) % 360,
        snr=satellite.snr,
    )
