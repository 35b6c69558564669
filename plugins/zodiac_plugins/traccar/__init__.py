"""Reports to a Traccar server by the OsmAnd protocol, through the outbox."""

from typing import Annotated
from urllib.parse import urlencode

from msgspec import Meta, field

from zodiac_gateway import Context, Fix, Settings, hookimpl
from zodiac_gateway.toolkit import KNOT, Url

RUNS_ON_LOOP = True
PORTS: dict[str, int | None] = {"http": 80, "https": 443}


class TraccarSettings(Settings, frozen=True):
    url: str = "http://127.0.0.1:5055"
    devices: dict[str, str] = field(default_factory=dict)
    timeout: Annotated[float, Meta(gt=0)] = 20.0
    outbox: bool = True
    outbox_megabytes: Annotated[float, Meta(ge=0.1)] = 200.0

    def __post_init__(self) -> None:
        Url.parse(self.url, PORTS)


class Traccar:
    def __init__(self, context: Context, settings: TraccarSettings) -> None:
        from .sender import Sender

        self._devices = settings.devices
        self._last_reported: dict[str, int] = {}
        self._outbox = context.open_outbox(settings.outbox_megabytes, durable=settings.outbox)
        self._outbox.forward(Sender(Url.parse(settings.url, PORTS), settings.timeout).send)

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        fields: dict[str, object]
        if fix.time and fix.longitude is not None:
            timestamp = self._last_reported[fix.receiver] = int(fix.time.timestamp())
            measures = {
                "speed": fix.speed and fix.speed / KNOT,
                "bearing": fix.track,
                "altitude": fix.altitude_msl,
                "accuracy": fix.accuracy,
            }
            fields = {"lat": f"{fix.latitude:.7f}", "lon": f"{fix.longitude:.7f}", "timestamp": timestamp}
            fields |= {name: round(value, 2) for name, value in measures.items() if value is not None}
            fields |= {"quality": fix.quality} if fix.quality else {}
        elif fix.receiver in self._last_reported:
            fields = {"valid": "false", "timestamp": self._last_reported.pop(fix.receiver) + 1}
        else:
            return
        self._outbox.put(
            fix.receiver, urlencode({"id": self._devices.get(fix.receiver, fix.receiver), **fields}).encode()
        )


@hookimpl
def settings_type() -> type[Settings]:
    return TraccarSettings


@hookimpl
def start(context: Context, settings: TraccarSettings) -> Traccar:
    return Traccar(context, settings)
