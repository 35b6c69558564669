"""Serves the RTCM 2 that receivers pass on, as plain TCP and NTRIP, and offers the decode format rtcm2."""

from collections.abc import Callable
from typing import BinaryIO, Literal

from zodiac_gateway import Context, Rtcm, Settings, hookimpl
from zodiac_gateway.toolkit import Address, PasswordSettings

RUNS_ON_LOOP = True


class OutboundSettings(PasswordSettings, frozen=True, kw_only=True):
    listen: str | int = 2101
    protocol: Literal["auto", "tcp", "ntrip"] = "auto"
    receiver: str | None = None
    username: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        Address.parse(self.listen)
        if self.protocol == "tcp" and self.read_password() is not None:
            raise ValueError('plain TCP cannot ask for a password; use protocol = "ntrip"')
        if self.username and self.read_password() is None:
            raise ValueError("a username needs a password")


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
async def start(context: Context, settings: OutboundSettings) -> object:
    from .caster import Caster

    caster, address = Caster(context, settings), Address.parse(settings.listen)
    await context.serve(address, caster.attend)
    context.log.info("listening on %s", address)
    return caster


@hookimpl
def decode_formats() -> dict[str, Callable[[BinaryIO], object]]:
    return {"rtcm2": RtcmWriter}
