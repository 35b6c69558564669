"""Each receiver as a Home Assistant device, with a tracker and sensors, by MQTT discovery."""

import asyncio
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from importlib.metadata import version

from msgspec.json import encode

from zodiac_gateway import Context, Fix, Status
from zodiac_gateway.toolkit import ReportFilter, describe_error, replace_file

from ..connection.uplink import Uplink
from ..delivery.delivery import Delivery
from ..settings import HomeAssistantSettings

NAMES_HEADER = "# zodiac-gateway receivers announced to Home Assistant, format 1"
MODES = {1: "no fix", 2: "2D", 3: "3D"}

_MEASURED = {"state_class": "measurement", "suggested_display_precision": 1}
_DIAGNOSTIC = {"entity_category": "diagnostic"}
SENSORS: dict[str, tuple[str, dict[str, object]]] = {
    "speed": ("Speed", {"device_class": "speed", "unit_of_measurement": "m/s", **_MEASURED}),
    "altitude": ("Altitude", {"device_class": "distance", "unit_of_measurement": "m", **_MEASURED}),
    "satellites": ("Satellites", {"state_class": "measurement", "icon": "mdi:satellite-variant", **_DIAGNOSTIC}),
    "fix_mode": ("Fix mode", {"device_class": "enum", "options": list(MODES.values()), **_DIAGNOSTIC}),
    "connectivity": ("Connectivity", {"device_class": "connectivity", **_DIAGNOSTIC}),
}


class HomeAssistant:
    """Home Assistant takes whatever arrives as the present, so it gets the latest state and never a backlog."""

    def __init__(
        self, context: Context, settings: HomeAssistantSettings, prefix: str, delivery: Delivery, uplink: Uplink
    ) -> None:
        self._context, self._prefix, self._delivery, self._uplink = context, prefix, delivery, uplink
        self._discovery_prefix = settings.discovery_prefix
        self._filter = ReportFilter(settings.report)
        self._origin = {"name": "zodiac-gateway", "sw_version": version("zodiac-gateway")}
        self._published: dict[str, bytes] = {}
        self._online: dict[str, bool] = {}
        self._names: set[str] = set()
        self._save_is_due = False
        uplink.subscribe(f"{settings.discovery_prefix}/status", 0, self._on_home_assistant_status)
        # After a power cut, the broker still says that last run's receivers are available.
        with suppress(OSError, ValueError):
            header, *names = (context.state_dir / "homeassistant.txt").read_text().splitlines()
            self._names = {name for name in names if header == NAMES_HEADER and re.fullmatch(r"[\w.-]+", name)}
        for name in self._names:
            self._set_state(name, None)

    def on_status(self, status: Status) -> None:
        name = status.receiver
        if name not in self._online:
            self._uplink.subscribe(self._config_topic("device_tracker", name), 0, partial(self._on_config, name))
        if not status.online or not self._online.get(name):
            self._filter.forget(name)
            self._set_state(name, Fix(name, 1) if status.online else None)
        self._online[name] = status.online
        self._announce(status)
        if (name in self._names) == status.removed:
            self._names ^= {name}
            if not self._save_is_due:
                self._save_is_due = True
                self._context.spawn(self._save_names)

    def on_fix(self, fix: Fix) -> None:
        if not (report := self._filter.admit(fix)):
            return
        if report.longitude is not None:
            attributes = {
                "latitude": report.latitude,
                "longitude": report.longitude,
                "gps_accuracy": report.accuracy and round(report.accuracy, 1),
                "altitude": report.altitude_msl,
                "speed": report.speed,
                "course": report.track,
                "time": report.time,
                "quality": report.quality,
            }
            self._delivery.state(self._topic(fix.receiver), encode(_known(attributes)))
        self._set_state(fix.receiver, report)

    def _set_state(self, receiver: str, fix: Fix | None) -> None:
        """Without a fix record, the receiver is offline."""
        base, state = self._topic(receiver), {"connectivity": "ON" if fix else "OFF"}
        quality = {"fix_mode": MODES[fix.mode if fix else 1], "satellites": fix and fix.satellites_used}
        self._publish(f"{base}/state", encode(_known({**state, **quality})))
        self._publish(f"{base}/availability", b"online" if fix and fix.longitude is not None else b"offline")

    def _announce(self, status: Status) -> None:
        name, base, unique_id = status.receiver, self._topic(status.receiver), self._unique_id(status.receiver)
        details = {"manufacturer": "Rockwell" if status.software_version else None, "model": status.model}
        device = {
            "identifiers": [unique_id],
            "name": name,
            **_known({**details, "sw_version": status.software_version}),
        }
        always = {"availability": [{"topic": self._delivery.status_topic}], "device": device, "origin": self._origin}
        with_fix = {**always, "availability_mode": "all"}
        with_fix["availability"] = [{"topic": self._delivery.status_topic}, {"topic": f"{base}/availability"}]
        tracker = {"name": None, "unique_id": unique_id, "json_attributes_topic": base, "source_type": "gps"}
        self._publish(self._config_topic("device_tracker", name), encode(tracker | with_fix))
        for key, (title, kind) in SENSORS.items():
            of_position = key in ("speed", "altitude")
            sensor = {"name": title, "unique_id": f"{unique_id}_{key}", **kind, **(with_fix if of_position else always)}
            sensor |= {"state_topic": base if of_position else f"{base}/state"}
            sensor |= {"value_template": f"{{{{ value_json.get('{key}') }}}}"}
            component = "binary_sensor" if key == "connectivity" else "sensor"
            self._publish(self._config_topic(component, name, f"_{key}"), encode(sensor))

    def _publish(self, topic: str, payload: bytes) -> None:
        if self._published.get(topic) != payload:
            self._published[topic] = payload
            self._delivery.state(topic, payload)

    def _topic(self, receiver: str) -> str:
        return f"{self._prefix}/{receiver}/homeassistant"

    def _unique_id(self, receiver: str) -> str:
        return re.sub(r"[^A-Za-z0-9_-]", "_", f"{self._prefix}_{receiver}")

    def _config_topic(self, component: str, receiver: str, suffix: str = "") -> str:
        return f"{self._discovery_prefix}/{component}/{self._unique_id(receiver)}{suffix}/config"

    def _on_config(self, receiver: str, payload: bytes, retained: bool) -> None:
        if payload and not all(
            encode(each) in payload for each in (self._delivery.status_topic, self._topic(receiver))
        ):
            clash = f"another gateway or receiver has announced the unique_id {self._unique_id(receiver)}"
            self._context.count_drop("id_clashes", f"{clash} to Home Assistant; give {receiver} a name of its own")

    def _on_home_assistant_status(self, payload: bytes, retained: bool) -> None:
        if payload == b"online":
            for topic, config in self._published.items():
                if topic.endswith("/config"):
                    self._delivery.state(topic, config)

    async def _save_names(self) -> None:
        def save(text: str) -> None:
            self._context.state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            replace_file(self._context.state_dir / "homeassistant.txt", text.encode())

        saved = None
        try:
            while saved != (text := "\n".join([NAMES_HEADER, *sorted(self._names), ""])):
                await asyncio.to_thread(save, saved := text)
                await asyncio.sleep(1)
        except OSError as error:
            self._context.log.warning("cannot save the names for Home Assistant: %s", describe_error(error))
        self._save_is_due = False


def _known(values: Mapping[str, object]) -> dict[str, object]:
    return {key: value for key, value in values.items() if value is not None}
