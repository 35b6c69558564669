"""Saves what a receiver has learnt, and gives it back when the receiver restarts."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta

from zodiac_gateway import Context, Settings, hookimpl


class WarmStartSettings(Settings, frozen=True):
    interval: Annotated[float, Meta(ge=1)] = 1800.0
    import_from: Path | None = None

    def __post_init__(self) -> None:
        if self.import_from and not self.import_from.is_dir():
            raise ValueError(
                f"import_from must be a folder with Almanac.gps or UTC.gps, and {self.import_from} is no folder"
            )


@hookimpl
def settings_type() -> type[Settings]:
    return WarmStartSettings


@hookimpl
def start(context: Context, settings: WarmStartSettings) -> object:
    from .memories import WarmStart

    return WarmStart(context, settings.interval, settings.import_from)
