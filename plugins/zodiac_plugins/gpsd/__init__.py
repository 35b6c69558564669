"""Serves gpsd clients, and offers the decode format gpsd."""

from collections.abc import Callable
from typing import Annotated, BinaryIO

from msgspec import Meta

from zodiac_gateway import Context, Settings, hookimpl
from zodiac_gateway.toolkit import Address

from .server import Server
from .writer import GpsdWriter

RUNS_ON_LOOP = True


class GpsdSettings(Settings, frozen=True):
    listen: str | int = 2947
    max_clients: Annotated[int, Meta(ge=1)] = 1000

    def __post_init__(self) -> None:
        Address.parse(self.listen)


@hookimpl
def settings_type() -> type[Settings]:
    return GpsdSettings


@hookimpl
async def start(context: Context, settings: GpsdSettings) -> Server:
    server, address = Server(context), Address.parse(settings.listen)
    await context.serve(address, server.attend, settings.max_clients)
    context.log.info("listening on %s", address)
    return server


@hookimpl
def decode_formats() -> dict[str, Callable[[BinaryIO], object]]:
    return {"gpsd": GpsdWriter}
