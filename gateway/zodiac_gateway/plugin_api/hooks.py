"""The hooks that a plugin may implement. It implements only those that it needs."""

from collections.abc import Callable, Mapping, Sequence
from typing import BinaryIO

import pluggy

from ..config.settings import Settings
from ..gnss.ionutc import IonUtc
from ..gnss.orbits import Almanac, Ephemeris
from ..protocol.message import Message
from ..records.records import Fix, PluginEvent, RawData, Rtcm, Sky, Status, Timing
from .context import Context

PROJECT = "zodiac_gateway"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)
"""The decorator that marks a function or a method as a hook."""

RECORD_HOOKS: dict[type, str] = {
    Fix: "on_fix",
    Sky: "on_sky",
    Timing: "on_timing",
    Status: "on_status",
    IonUtc: "on_ionutc",
    Almanac: "on_almanac",
    Ephemeris: "on_ephemeris",
    Rtcm: "on_rtcm",
    RawData: "on_raw",
    PluginEvent: "on_event",
}
MESSAGE_HOOK = "on_message"


def hook_for(kind: type) -> str:
    """The name of the hook that takes events of this type."""
    return RECORD_HOOKS.get(kind, MESSAGE_HOOK)


class Specifications:
    """The name, arguments and meaning of each hook."""

    @hookspec
    def on_fix(self, fix: Fix) -> None:
        """Once an epoch, with or without a fix. To keep a current position, pass over those with `history`."""

    @hookspec
    def on_sky(self, sky: Sky) -> None:
        """The satellites, about once a second."""

    @hookspec
    def on_timing(self, timing: Timing) -> None:
        """The time mark, once a second."""

    @hookspec
    def on_status(self, status: Status) -> None:
        """First for each receiver, then whenever it changes."""

    @hookspec
    def on_ionutc(self, ionutc: IonUtc) -> None:
        """The GPS record, then the QZSS-style one."""

    @hookspec
    def on_almanac(self, almanac: Almanac) -> None:
        """One satellite's."""

    @hookspec
    def on_ephemeris(self, ephemeris: Ephemeris) -> None:
        """One satellite's."""

    @hookspec
    def on_rtcm(self, rtcm: Rtcm) -> None:
        """A correction that a receiver passed on."""

    @hookspec
    def on_message(self, message: Message) -> None:
        """Every decoded message, before the records derived from it."""

    @hookspec
    def on_raw(self, raw: RawData) -> None:
        """The bytes as read, after what they completed."""

    @hookspec
    def on_event(self, event: PluginEvent) -> None:
        """What another plugin has emitted."""

    @hookspec
    def settings_type(self) -> type[Settings] | None:
        """The class that describes the plugin's table in the configuration."""

    @hookspec
    def start(self, context: Context, settings: Settings) -> object:
        """Before any event. The hooks of an object that it returns become the plugin's too."""

    @hookspec
    def stop(self) -> None:
        """After the last event."""

    @hookspec
    def backlog(self) -> int | None:
        """How much the plugin has yet to deliver. A file is read no faster than this falls to zero."""

    @hookspec
    def decode_formats(self) -> Mapping[str, Callable[[BinaryIO], object]] | None:
        """Formats for `decode`: each takes the output stream and returns an object with hooks."""

    @hookspec
    def payload_schemas(self, settings: Settings | None) -> Mapping[str, Mapping[str, object]] | None:
        """JSON Schemas of what the plugin publishes, by kind, for the `schema` command, which may have no settings."""

    @hookspec
    def preview(self, settings: Settings, receiver: str) -> Sequence[str] | None:
        """Lines for the `check` command that show what these settings would send, for a receiver of that name."""
