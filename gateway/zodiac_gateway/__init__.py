"""The API for plugins. `messages`, `toolkit` and `testing` are public too; every other module is not."""

from .config.settings import Settings
from .errors import CommandError, ConfigError, GatewayError
from .gnss.ionutc import IonUtc
from .gnss.orbits import Almanac, Ephemeris
from .plugin_api.context import Context
from .plugin_api.hooks import hookimpl
from .protocol.message import Message
from .records.decoder import StreamDecoder
from .records.records import Fix, PluginEvent, RawData, Rtcm, Satellite, Sky, Status, Timing

__all__ = [
    "Almanac",
    "CommandError",
    "ConfigError",
    "Context",
    "Ephemeris",
    "Fix",
    "GatewayError",
    "IonUtc",
    "Message",
    "PluginEvent",
    "RawData",
    "Rtcm",
    "Satellite",
    "Settings",
    "Sky",
    "Status",
    "StreamDecoder",
    "Timing",
    "hookimpl",
]
