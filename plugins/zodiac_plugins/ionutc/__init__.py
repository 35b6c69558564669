"""Writes NovAtel IONUTC and QZSSIONUTC logs, and offers the decode formats ionutc, qzssionutc, navigation and rinex."""

from collections.abc import Callable
from typing import BinaryIO

from zodiac_gateway import Context, Settings, hookimpl
from zodiac_gateway.toolkit import Address

from .outlet import LogOutlet
from .rinex import RinexWriter
from .settings import IonUtcSettings
from .writers import IonUtcWriter, NavigationWriter, QzssLogWriter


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
    return LogOutlet(context, settings, clients)


@hookimpl
def decode_formats() -> dict[str, Callable[[BinaryIO], object]]:
    return {"ionutc": IonUtcWriter, "qzssionutc": QzssLogWriter, "navigation": NavigationWriter, "rinex": RinexWriter}
