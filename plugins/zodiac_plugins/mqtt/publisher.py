"""Maps the bus onto topics."""

import asyncio
import time
from collections import defaultdict
from functools import partial

import msgspec

from zodiac_gateway import (
    Almanac,
    Context,
    Ephemeris,
    Fix,
    IonUtc,
    Message,
    PluginEvent,
    Rtcm,
    Sky,
    Status,
    Timing,
    hookimpl,
)
from zodiac_gateway.toolkit import CorrectionFeed

from .commands import RemoteCommands
from .connection.uplink import Uplink
from .delivery.delivery import Delivery
from .embedded import EmbeddedBroker
from .payloads.fixes import encode, stored_fix
from .payloads.loss_time import LossTime
from .payloads.statuses import after_stop
from .settings import MqttSettings
from .sharing.shared_topics import SharedTopics
from .trackers.homeassistant import HomeAssistant
from .trackers.owntracks import OwnTracks

HOOKS = {topic: f"on_{topic}" for topic in ("event", "sky", "timing", "message", "almanac", "ephemeris", "ionutc")}
HOOKS["rtcm/out"] = "on_rtcm"
"""Those that serve one topic only."""


class Publisher:
    """The plugin's hooks. Each gives its record a topic and a payload, and hands it to `Delivery`."""

    def __init__(self, context: Context, settings: MqttSettings) -> None:
        self._context = context
        self._prefix = settings.prefix
        self._topics = frozenset(settings.topics)
        self._broker = EmbeddedBroker(context, settings.embedded_listen) if settings.embedded else None
        form = settings.payloads()
        self._keys = form.keys
        self._sends_lost_fixes = settings.fix_payload is None
        outbox = context.open_outbox(
            settings.outbox_megabytes,
            durable=settings.outbox,
            save_seconds=settings.outbox_save_seconds,
            rename_key=self._keys.respelt,
        )
        delivery = Delivery(
            reporter=context,
            outbox=outbox,
            form=form,
            status_topic=settings.gateway_status_topic(context.gateway_id),
            live_first=settings.order == "live-first",
            max_rate=settings.max_rate,
        )
        uplink = Uplink(context, settings, delivery)
        outbox.on_ready = partial(asyncio.get_running_loop().call_soon_threadsafe, uplink.pump_soon)
        self._outbox = outbox
        self._delivery = delivery
        self._uplink = uplink
        self._commands = RemoteCommands(context, settings.allowed_commands()) if settings.commands else None
        self._homeassistant = None
        if settings.homeassistant:
            self._homeassistant = HomeAssistant(
                context, settings.homeassistant, self._prefix, delivery, uplink, settings.share_receivers
            )
        self._shared = None
        if settings.share_receivers:
            self._shared = SharedTopics(context, self._prefix, self._keys, delivery, uplink, self._homeassistant)
        self._owntracks = settings.owntracks and OwnTracks(context, settings.owntracks, self._keys, delivery)
        self._statuses: dict[str, Status] = {}
        self._subscribed: set[str] = set()
        self._loss_times: defaultdict[str, LossTime] = defaultdict(LossTime)
        for topic in HOOKS.keys() - self._topics:
            setattr(self, HOOKS[topic], None)  # The gateway then need not even make those records.

    async def open(self) -> None:
        if self._broker:
            await self._broker.start()
        self._context.spawn(self._uplink.keep_connected)

    @hookimpl
    async def stop(self) -> None:
        # A reload may move the receivers to other topics, or to another broker. Here they must not stay online.
        for status in list(self._statuses.values()):
            if status.online and not (self._shared and status.source == "dial-in"):
                self.on_status(after_stop(status))
        if self._shared:
            self._shared.leave()
        await self._uplink.leave(lambda: self._delivery.backlog or self._outbox.backlog)
        if self._broker:
            await self._broker.stop()

    @hookimpl
    def backlog(self) -> int:
        return self._delivery.backlog

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        live = self._is_live(fix.receiver)
        is_current = not fix.history
        if "fix" in self._topics and (fix.mode > 1 or self._sends_lost_fixes):
            lost_at = self._loss_times[fix.receiver].lost_at_for(fix, time.monotonic(), live)
            self._delivery.durable(self._keys.of_fix(fix.receiver), stored_fix(fix, lost_at), is_current, live)
        if self._shared and is_current:
            self._shared.on_current_fix(fix)
        if self._homeassistant and is_current and self._speaks_for(fix.receiver):
            self._homeassistant.on_fix(fix)
        if self._owntracks:
            self._owntracks.on_fix(fix, is_current, live)

    @hookimpl
    def on_status(self, status: Status) -> None:
        base = f"{self._prefix}/{status.receiver}"
        if status.live and status.receiver not in self._subscribed:  # A reload can turn a file into a live source.
            self._subscribed.add(status.receiver)
            self._subscribe(status.receiver, base)
        self._statuses[status.receiver] = status
        if status.removed:
            self._delivery.forget(self._keys.of_fix(status.receiver))
            self._delivery.forget(self._keys.of_location(status.receiver))
        if self._shared:
            self._shared.on_status(status)
            return
        if "status" in self._topics:
            self._delivery.state(f"{base}/status", encode(status))
        if self._homeassistant:
            self._homeassistant.on_status(status)

    @hookimpl
    def on_event(self, event: PluginEvent) -> None:
        self._delivery.durable(self._keys.of_event(event.receiver, event.kind), encode(event), retain=False)

    @hookimpl
    def on_sky(self, sky: Sky) -> None:
        self._transient(sky.receiver, "sky", encode(sky))

    @hookimpl
    def on_timing(self, timing: Timing) -> None:
        self._transient(timing.receiver, "timing", encode(timing))

    @hookimpl
    def on_message(self, message: Message) -> None:
        self._transient(message.receiver, f"message/{message.id}", message.to_json())

    @hookimpl
    def on_rtcm(self, rtcm: Rtcm) -> None:
        self._transient(rtcm.receiver, "rtcm/out", rtcm.data)

    @hookimpl
    def on_almanac(self, almanac: Almanac) -> None:
        self._transient(almanac.receiver, f"almanac/{almanac.prn}", encode(almanac))

    @hookimpl
    def on_ephemeris(self, ephemeris: Ephemeris) -> None:
        self._transient(ephemeris.receiver, f"ephemeris/{ephemeris.prn}", encode(ephemeris))

    @hookimpl
    def on_ionutc(self, ionutc: IonUtc) -> None:
        values = msgspec.to_builtins(ionutc)
        self._delivery.state(f"{self._prefix}/{values.pop('receiver')}/ionutc/{values.pop('record')}", encode(values))

    def _transient(self, receiver: str, topic: str, payload: bytes) -> None:
        self._delivery.transient(f"{self._prefix}/{receiver}/{topic}", payload, self._is_live(receiver))

    def _speaks_for(self, receiver: str) -> bool:
        return self._shared is None or self._shared.speaks_for(receiver)

    def _is_live(self, receiver: str) -> bool:
        status = self._statuses.get(receiver)
        return status is None or status.live

    def _subscribe(self, receiver: str, base: str) -> None:
        """By name, so that other gateways' traffic stays off this uplink."""
        if "rtcm/in" in self._topics:
            feed = self._context.open_correction_feed(f"{base}/rtcm/in", [receiver])
            self._uplink.subscribe(f"{base}/rtcm/in", 0, partial(self._on_corrections, feed, receiver))
        if self._commands:
            self._uplink.subscribe(f"{base}/command", 1, partial(self._on_command, self._commands, receiver))

    def _on_command(self, commands: RemoteCommands, receiver: str, payload: bytes, retained: bool) -> None:
        if self._speaks_for(receiver):
            respond = partial(self._delivery.reply, f"{self._prefix}/{receiver}/response")
            commands.handle(receiver, respond, payload, retained)

    def _on_corrections(self, feed: CorrectionFeed, receiver: str, payload: bytes, retained: bool) -> None:
        if retained:
            self._context.count_drop("retained_ignored", "ignoring retained corrections, which may be of any age")
        elif self._speaks_for(receiver):
            feed.write(payload)
