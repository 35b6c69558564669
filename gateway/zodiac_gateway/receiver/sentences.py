"""Records as standard NMEA, so that both protocols look alike to an NMEA client."""

from ..protocol.nmea.outputs import Gga, Gsa, Gsv, Rmc, SatelliteInView
from .records import Fix, Satellite, Sky

PER_GSV = 4


def fix_as_nmea(fix: Fix, sky: Sky | None = None) -> bytes:
    """GGA, RMC and GSA. `sky`, the receiver's latest, supplies the satellites in use and the DOPs."""
    if fix.latitude is None or fix.longitude is None:
        return Gga(quality=0, satellites_used=0).encode() + Rmc(valid=False).encode() + Gsa("automatic", 1).encode()
    sky = sky or Sky(fix.receiver, ())
    clock = fix.time.time().isoformat("milliseconds") if fix.time else None
    hdop = fix.hdop or sky.hdop
    gga = Gga(
        *(clock, fix.latitude, fix.longitude, 2 if fix.dgps else 1, fix.satellites_used, hdop),
        *(fix.altitude_msl, fix.geoid_separation, fix.dgps_age, fix.dgps_station),
    )
    day = fix.time.date() if fix.time and fix.time.year < 2080 else None
    rmc = Rmc(clock, True, fix.latitude, fix.longitude, fix.speed, fix.track, day, fix.magnetic_variation)
    used = tuple(satellite.prn for satellite in sky.satellites if satellite.used)[:12]
    return gga.encode() + rmc.encode() + Gsa("automatic", fix.mode, used, sky.pdop, hdop, sky.vdop).encode()


def sky_as_nmea(sky: Sky) -> bytes:
    """GSV."""
    entries = tuple(map(_in_view, sky.satellites))
    parts = [entries[start : start + PER_GSV] for start in range(0, len(entries), PER_GSV)] or [()]
    return b"".join(Gsv(len(parts), number, len(entries), part).encode() for number, part in enumerate(parts, 1))


def _in_view(satellite: Satellite) -> SatelliteInView:
    azimuth, elevation = satellite.azimuth, satellite.elevation
    return SatelliteInView(
        satellite.prn,
        None if elevation is None or elevation < 0 else round(elevation),  # NMEA has no negative elevations.
        None if azimuth is None else round(azimuth) % 360,
        satellite.snr,
    )
