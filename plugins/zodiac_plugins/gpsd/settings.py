"""The `[plugins.gpsd]` table."""

from typing import Annotated, Literal, get_args

from msgspec import Meta

from zodiac_gateway import Settings
from zodiac_gateway.toolkit import Address

ReportClass = Literal["TPV", "SKY", "DEVICE", "TOFF", "RTCM2", "SUBFRAME"]


class GpsdSettings(Settings, frozen=True):
    listen: str | int = 2947
    max_clients: Annotated[int, Meta(ge=1)] = 1000
    max_devices: Annotated[int, Meta(ge=1)] | None = None
    classes: tuple[ReportClass, ...] = get_args(ReportClass)

    def __post_init__(self) -> None:
        Address.parse(self.listen)
