"""Writes NovAtel IONUTC and QZSSIONUTC logs, and offers the decode formats ionutc, qzssionutc, navigation and rinex."""

from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, Literal

from zodiac_gateway import Context, Settings, hookimpl
from zodiac_gateway.toolkit import Address

from .logs import LogOutlet
from .rinex import RinexWriter
from .writers import IonUtcWriter, NavigationWriter, QzssLogWriter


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


@hookimpl
def settings_type() -> type[Settings]:
    return IonUtcSettings


@hookimpl
def start(context: Context, settings: IonUtcSettings) -> LogOutlet:
    clients = None
    if settings.listen is not None:
        clients = context.broadcast(settings.listen)
        context.log.info("listening on %s", Address.parse(settings.listen))
        context.note_audience()  # A client gets the latest logs whenever it comes.
    return LogOutlet(context, clients, settings.file, settings.encoding == "binary", settings.receiver)


@hookimpl
def decode_formats() -> dict[str, Callable[[BinaryIO], object]]:
    return {"ionutc": IonUtcWriter, "qzssionutc": QzssLogWriter, "navigation": NavigationWriter, "rinex": RinexWriter}
