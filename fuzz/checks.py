"""What must hold for whatever the decoder lets through."""

import io
from math import isfinite

import msgspec

from zodiac_gateway import Fix, Sky
from zodiac_gateway.plugin_api.hooks import hook_for
from zodiac_plugins import formats, gpsd, ionutc
from zodiac_plugins.rtcm import outbound

FORMATS = [make for plugin in (formats, gpsd, ionutc, outbound) for make in plugin.decode_formats().values()]


def check_fix(fix: Fix) -> None:
    if fix.mode == 1:
        assert fix == Fix(fix.receiver, 1), fix
        return
    assert all(isfinite(value) for value in msgspec.structs.astuple(fix) if isinstance(value, float)), fix
    assert fix.latitude is not None and abs(fix.latitude) <= 90 and abs(fix.longitude or 0) <= 180, fix
    assert 0 <= (fix.track or 0) < 360 and 0 <= (fix.speed or 0) <= 1000, fix
    assert 0 <= (fix.satellites_used or 0) <= 96 and abs(fix.altitude_hae or 0) < 60_000, fix
    assert 0 <= (fix.dgps_station or 0) <= 4095 and (fix.dgps_age or 0) >= 0, fix
    assert abs(fix.magnetic_variation or 0) <= 180 and 0 <= (fix.hdop or 0) < 100, fix
    assert fix.time is None or 1980 <= fix.time.year <= 2100, fix
    assert fix.mode == 3 or (fix.altitude_hae, fix.altitude_msl, fix.climb) == (None, None, None), fix


def check_sky(sky: Sky) -> None:
    numbers = [satellite.prn for satellite in sky.satellites]
    assert numbers == sorted(set(numbers)) and all(0 < each.prn <= 32 or each.svid for each in sky.satellites), sky
    assert all(abs(each.elevation or 0) <= 90 and 0 <= (each.azimuth or 0) < 360 for each in sky.satellites), sky


def check_events(events: list[object]) -> None:
    """Also that every format can write them."""
    for event in events:
        if isinstance(event, Fix):
            check_fix(event)
        elif isinstance(event, Sky):
            check_sky(event)
    for make in FORMATS:
        writer = make(io.BytesIO())
        for event in events:
            handler = getattr(writer, hook_for(type(event)), None)
            if handler:
                handler(event)
        if hasattr(writer, "stop"):
            writer.stop()
