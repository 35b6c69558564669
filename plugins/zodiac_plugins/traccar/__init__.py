"""Reports to a Traccar server by the OsmAnd protocol, through the outbox."""

import time
from typing import Annotated, Literal
from urllib.parse import urlencode

from msgspec import Meta, field

from zodiac_gateway import Context, Fix, Settings, Status, hookimpl
from zodiac_gateway.toolkit import KNOT, Url, clock_is_credible

AT_ONCE = 32
"""Requests under way, each for another receiver. At 20 ms a request, that is enough for over 1,000 receivers."""
PORTS: dict[str, int | None] = {"http": 80, "https": 443}


class TraccarSettings(Settings, frozen=True):
    url: str = "http://127.0.0.1:5055"
    devices: dict[str, str] = field(default_factory=dict)
    timeout: Annotated[float, Meta(gt=0)] = 20.0
    outbox: bool = True
    outbox_megabytes: Annotated[float, Meta(ge=0.1)] = 200.0
    order: Literal["oldest-first", "live-first"] = "oldest-first"
    outbox_save_seconds: Annotated[float, Meta(ge=1, le=3600)] = 1.0

    def __post_init__(self) -> None:
        Url.parse(self.url, PORTS)


class Traccar:
    """Puts each fix into the outbox as a request's query, under its receiver's name."""

    def __init__(self, context: Context, settings: TraccarSettings) -> None:
        from .sender import Sender  # httpx takes a while to import.

        self._context = context
        self._settings = settings
        self._live: dict[str, bool] = {}
        self._last_reported: dict[str, tuple[dict[str, str], int]] = {}
        """Each receiver's place and timestamp, until it loses its fix."""
        self._sender = Sender(Url.parse(settings.url, PORTS), settings.timeout, self._device_of)
        self._outbox = context.open_outbox(
            settings.outbox_megabytes, durable=settings.outbox, save_seconds=settings.outbox_save_seconds
        )
        self._outbox.forward(self._sender.send, AT_ONCE)

    @hookimpl
    def on_status(self, status: Status) -> None:
        self._live[status.receiver] = status.live

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        fields = self._lost(fix) if fix.longitude is None else self._position(fix)
        if fields:
            # The sender works the ID out anew, and uses this one only if the receiver has gone by then.
            query = urlencode({"id": self._settings.devices.get(fix.receiver, fix.receiver), **fields})
            ahead = self._settings.order == "live-first" and self._live[fix.receiver] and not fix.history
            self._outbox.put(fix.receiver, query.encode(), ahead=ahead)

    @hookimpl
    async def stop(self) -> None:
        await self._sender.close()

    def _device_of(self, receiver: str) -> str | None:
        if receiver in self._settings.devices:
            return self._settings.devices[receiver]
        return receiver if receiver in self._live else None

    def _position(self, fix: Fix) -> dict[str, object]:
        if not fix.time and not (self._live[fix.receiver] and clock_is_credible()):
            self._context.count_drop("undated", f"{fix.receiver} gives no date, so Traccar cannot take its fixes")
            return {}
        timestamp = int(fix.time.timestamp() if fix.time else time.time())
        place = {"lat": f"{fix.latitude:.7f}", "lon": f"{fix.longitude:.7f}"}
        self._last_reported[fix.receiver] = place, timestamp
        measures = {
            "speed": fix.speed and fix.speed / KNOT,
            "bearing": fix.track,
            "altitude": fix.altitude_msl,
            "accuracy": fix.accuracy,
        }
        fields: dict[str, object] = {**place, "timestamp": timestamp}
        fields |= {name: round(value, 2) for name, value in measures.items() if value is not None}
        if fix.quality:
            fields["quality"] = fix.quality
        return fields

    def _lost(self, fix: Fix) -> dict[str, object]:
        """Without coordinates, Traccar would copy the last position, with its validity and speed."""
        if fix.receiver not in self._last_reported:
            return {}
        place, timestamp = self._last_reported.pop(fix.receiver)
        return {**place, "valid": "false", "timestamp": timestamp + 1}


@hookimpl
def settings_type() -> type[Settings]:
    return TraccarSettings


@hookimpl
def start(context: Context, settings: TraccarSettings) -> Traccar:
    return Traccar(context, settings)
