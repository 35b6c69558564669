"""Records as standard NMEA, so that every receiver looks alike to an NMEA client."""

from ..gnss.systems import SYSTEM_IDS, TALKERS, System
from ..protocol.message import Message
from ..protocol.nmea.others import Gst
from ..protocol.nmea.outputs import Gga, Gsa, Gsv, Rmc, SatelliteInView
from ..protocol.nmea.sentence import SENTENCES, RawSentence
from .position.nmea_validity import BY_GGA_QUALITY
from .records import Fix, Satellite, Sky

PER_GSV = 4
PER_GSA = 12

_GGA_QUALITIES = {claim.quality: code for code, claim in BY_GGA_QUALITY.items() if claim.quality}
_MODE_LETTERS = {None: None, "sbas": "D", "rtk-fixed": "R", "rtk-float": "F"}


def fix_as_nmea(fix: Fix, sky: Sky | None = None) -> bytes:
    """A fix as GGA, RMC and GSA. `sky`, the receiver's latest, supplies the satellites in use and the DOPs."""
    if fix.latitude is None or fix.longitude is None:
        return Gga(quality=0, satellites_used=0).encode() + Rmc(valid=False).encode() + Gsa("automatic", 1).encode()
    sky = sky or Sky(fix.receiver, ())
    clock = fix.time.time().isoformat("milliseconds") if fix.time else None
    hdop = fix.hdop or sky.hdop
    gga = Gga(
        time=clock,
        latitude=fix.latitude,
        longitude=fix.longitude,
        quality=_GGA_QUALITIES[fix.quality] if fix.quality else 2 if fix.dgps else 1,
        satellites_used=fix.satellites_used,
        hdop=hdop,
        altitude_msl=fix.altitude_msl,
        geoid_separation=fix.geoid_separation,
        dgps_age=fix.dgps_age,
        dgps_station=fix.dgps_station,
    )
    rmc = Rmc(
        time=clock,
        valid=True,
        latitude=fix.latitude,
        longitude=fix.longitude,
        speed=fix.speed,
        course=fix.track,
        date=fix.time.date() if fix.time and fix.time.year < 2080 else None,
        magnetic_variation=fix.magnetic_variation,
        mode=_MODE_LETTERS[fix.quality],
    )
    sentences: list[Message] = [gga, rmc]
    in_use = _by_system([satellite for satellite in sky.satellites if satellite.used])
    for system_id, system in SYSTEM_IDS.items():
        if system in in_use:
            numbers = tuple(map(_number, in_use[system][:PER_GSA]))
            talker, named = (None, None) if in_use.keys() == {"GPS"} else ("GN", system_id)
            sentences.append(Gsa("automatic", fix.mode, numbers, sky.pdop, hdop, sky.vdop, named, talker=talker))
    return b"".join(sentence.encode() for sentence in sentences)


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
    passes = isinstance(message, RawSentence) and (message.id not in SENTENCES or isinstance(message, Gst))
    return message.encode() if passes and not getattr(message, "address", "").startswith("PRWI") else b""


def _by_system(satellites: list[Satellite]) -> dict[System, list[Satellite]]:
    """NMEA lists SBAS with GPS. Without satellites there is one empty list."""
    systems: dict[System, list[Satellite]] = {}
    for satellite in satellites:
        systems.setdefault("GPS" if satellite.system == "SBAS" else satellite.system, []).append(satellite)
    return systems or {"GPS": []}


def _number(satellite: Satellite) -> int:
    return satellite.prn if satellite.system in ("SBAS", "GLONASS") else satellite.svid or satellite.prn


def _in_view(satellite: Satellite) -> SatelliteInView:
    azimuth, elevation = satellite.azimuth, satellite.elevation
    return SatelliteInView(
        _number(satellite),
        None if elevation is None or elevation < 0 else round(elevation),  # NMEA has no negative elevations.
        None if azimuth is None else round(azimuth) % 360,
        satellite.snr,
    )
