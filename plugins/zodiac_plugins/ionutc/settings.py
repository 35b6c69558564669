"""The `[plugins.ionutc]` table."""

from pathlib import Path
from typing import Literal

from zodiac_gateway import Settings
from zodiac_gateway.toolkit import Address


class IonUtcSettings(Settings, frozen=True):
    file: Path | None = None
    listen: str | int | None = None
    encoding: Literal["ascii", "binary"] = "ascii"
    receiver: str | None = None

    def __post_init__(self) -> None:
        if self.listen is not None:
            Address.parse(self.listen)
        elif self.file is None:
            raise ValueError("set file, listen or both")
