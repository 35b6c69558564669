"""The `[plugins.rtcm_in]` and `[plugins.rtcm_out]` tables."""

from typing import Annotated, Literal

from msgspec import Meta

from zodiac_gateway import Settings
from zodiac_gateway.toolkit import Address, PasswordSettings, Url

DEFAULT_PORTS: dict[str, int | None] = {"ntrip": 2101, "ntrips": 443, "socket": None, "tcp": None, "rfc2217": None}
"""The schemes that a source may have. Those with None need a port."""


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
        """None for a path. Text with an @ counts as a URL, so that a password in a mistyped one is not logged."""
        if "://" in self.source or "@" in self.source:
            return Url.parse(self.source, DEFAULT_PORTS)
        return None


class InboundSettings(Settings, frozen=True):
    feeds: Annotated[tuple[FeedSettings, ...], Meta(min_length=1)]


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
