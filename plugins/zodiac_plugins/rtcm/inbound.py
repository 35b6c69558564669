"""Passes RTCM 2 corrections to the receivers, from NTRIP, TCP, a serial port or a file."""

from typing import Annotated, Literal

from msgspec import Meta

from zodiac_gateway import Context, Settings, hookimpl
from zodiac_gateway.toolkit import PasswordSettings, Url

RUNS_ON_LOOP = True
PORTS: dict[str, int | None] = {"ntrip": 2101, "ntrips": 443, "socket": None, "rfc2217": None}


class FeedSettings(PasswordSettings, frozen=True, kw_only=True):
    source: str
    receivers: tuple[str, ...] = ()
    types: tuple[Annotated[int, Meta(ge=1, le=63)], ...] = ()
    username: str | None = None
    ntrip_version: Literal["auto", 1, 2] = "auto"
    send_position: bool = True
    baud: Annotated[int, Meta(ge=50)] = 4800
    timeout: Annotated[float, Meta(gt=0)] = 60.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.url()

    def url(self) -> Url | None:
        return Url.parse(self.source, PORTS) if "://" in self.source or "@" in self.source else None


class InboundSettings(Settings, frozen=True):
    feeds: Annotated[tuple[FeedSettings, ...], Meta(min_length=1)]


@hookimpl
def settings_type() -> type[Settings]:
    return InboundSettings


@hookimpl
def start(context: Context, settings: InboundSettings) -> object:
    from .feeds import Feeds

    return Feeds(context, settings.feeds)
