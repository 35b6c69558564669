"""Serves the RTCM 2 that receivers pass on, as plain TCP and NTRIP, and offers the decode format rtcm2."""

from collections.abc import Callable
from typing import BinaryIO

from zodiac_gateway import Context, Rtcm, Settings, hookimpl
from zodiac_gateway.toolkit import Address

from .settings import OutboundSettings

RUNS_ON_LOOP = True


class RtcmWriter:
    def __init__(self, output: BinaryIO) -> None:
        self._output = output

    @hookimpl
    def on_rtcm(self, rtcm: Rtcm) -> None:
        self._output.write(rtcm.data)


@hookimpl
def settings_type() -> type[Settings]:
    return OutboundSettings


@hookimpl
def start(context: Context, settings: OutboundSettings) -> object:
    from .caster import Caster

    caster = Caster(context, settings)
    context.log.info("listening on %s", Address.parse(settings.listen))
    return caster


@hookimpl
def decode_formats() -> dict[str, Callable[[BinaryIO], object]]:
    return {"rtcm2": RtcmWriter}
