"""Serves gpsd clients, and offers the decode format gpsd."""

from collections.abc import Callable
from typing import BinaryIO

from zodiac_gateway import Context, Settings, hookimpl
from zodiac_gateway.toolkit import Address

from .server import GpsdServer
from .settings import GpsdSettings
from .writer import GpsdWriter

RUNS_ON_LOOP = True


@hookimpl
def settings_type() -> type[Settings]:
    return GpsdSettings


@hookimpl
def start(context: Context, settings: GpsdSettings) -> GpsdServer:
    server = GpsdServer(context, settings)
    context.log.info("listening on %s", Address.parse(settings.listen))
    return server


@hookimpl
def decode_formats() -> dict[str, Callable[[BinaryIO], object]]:
    return {"gpsd": GpsdWriter}
