"""Passes RTCM 2 or 3 corrections to the receivers, from NTRIP, TCP, a serial port or a file."""

from zodiac_gateway import Context, Settings, hookimpl

from .settings import InboundSettings


@hookimpl
def settings_type() -> type[Settings]:
    return InboundSettings


@hookimpl
def start(context: Context, settings: InboundSettings) -> object:
    from .feeds import Feeds

    return Feeds(context, settings.feeds)
