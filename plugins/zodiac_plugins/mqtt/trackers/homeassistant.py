"""Each receiver as a Home Assistant device, with a tracker and sensors, by MQTT discovery."""

import re
from collections.abc import Mapping
from functools import partial
from importlib.metadata import version
from typing import NamedTuple

from msgspec.json import encode

from zodiac_gateway import Context, Fix, Status
from zodiac_gateway.toolkit import ReportFilter

from ..connection.uplink import Uplink
from ..delivery.delivery import Delivery
from ..settings import HomeAssistantSettings
from .announced_names import AnnouncedNames, Prefixes

MODES = {1: "no fix", 2: "2D", 3: "3D"}


class Sensor(NamedTuple):
    title: str
    options: Mapping[str, object]
    needs_position: bool = False
    component: str = "sensor"


_MEASURED = {"state_class": "measurement", "suggested_display_precision": 1}
_DIAGNOSTIC = {"entity_category": "diagnostic"}
SENSORS = {
    "speed": Sensor("Speed", {"device_class": "speed", "unit_of_measurement": "m/s", **_MEASURED}, needs_position=True),
    "altitude": Sensor(
        "Altitude", {"device_class": "distance", "unit_of_measurement": "m", **_MEASURED}, needs_position=True
    ),
    "satellites": Sensor("Satellites", {"state_class": "measurement", "icon": "mdi:satellite-variant", **_DIAGNOSTIC}),
    "fix_mode": Sensor("Fix mode", {"device_class": "enum", "options": list(MODES.values()), **_DIAGNOSTIC}),
    "connectivity": Sensor("Connectivity", {"device_class": "connectivity", **_DIAGNOSTIC}, component="binary_sensor"),
}


class HomeAssistant:
    """Home Assistant takes whatever arrives as the present, so it gets the latest state and never a backlog."""

    def __init__(
        self,
        context: Context,
        settings: HomeAssistantSettings,
        prefix: str,
        delivery: Delivery,
        uplink: Uplink,
        is_shared: bool,
    ) -> None:
        """With `is_shared`, other gateways announce the same devices, and what the broker holds may be theirs."""
        self._is_shared = is_shared
        self._context = context
        self._prefixes = Prefixes(topics=prefix, discovery=settings.discovery_prefix)
        self._delivery = delivery
        self._uplink = uplink
        self._filter = ReportFilter(settings.report)
        self._origin = {"name": "zodiac-gateway", "sw_version": version("zodiac-gateway")}
        self._published: dict[str, bytes] = {}
        self._online: dict[str, bool] = {}
        self._names = AnnouncedNames(context, self._prefixes)
        uplink.subscribe(f"{settings.discovery_prefix}/status", 0, self._on_home_assistant_status)
        for name in self._names:
            if not is_shared:  # After a power cut, the broker still says that last run's receivers are available.
                self._set_state(name, None)
            # Under other prefixes it becomes another device, and the old one would stay for ever.
            for topic in _config_topics(self._names.earlier_prefixes, name):
                if topic not in _config_topics(self._prefixes, name):
                    self._delivery.state(topic, b"")

    def on_status(self, status: Status) -> None:
        name = status.receiver
        if status.removed:
            self._remove(name)
            return
        if not status.online:
            self._filter.forget(name)
            self._set_state(name, None)
        elif not self._online.get(name) and not self._is_shared:  # One that has only moved has not lost its fix.
            self._filter.forget(name)
            self._set_state(name, Fix(name, 1))
        self._announce(status)
        if name not in self._online and not self._is_shared:
            # Only after announcing, or our own last run's configuration would pass for another gateway's.
            self._uplink.subscribe(_config_topic(self._prefixes, name), 0, partial(self._on_config, name))
        self._online[name] = status.online
        self._names.add(name)

    def withdraw(self, name: str) -> None:
        """Another gateway may be speaking for it. If it returns to us, everything is sent anew."""
        for topic in self._topics_of(name):
            self._published.pop(topic, None)
            self._delivery.withdraw(topic)
        self._filter.forget(name)

    def _remove(self, name: str) -> None:
        """An empty configuration deletes an entity."""
        for topic in self._topics_of(name):
            self._published.pop(topic, None)
            self._delivery.state(topic, b"")
        self._online.pop(name, None)
        self._names.discard(name)

    def _topics_of(self, name: str) -> list[str]:
        base = self._topic(name)
        return [*_config_topics(self._prefixes, name), base, f"{base}/state", f"{base}/availability"]

    def on_fix(self, fix: Fix) -> None:
        report = self._filter.admit(fix)
        if not report:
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
        state: dict[str, object] = {"connectivity": "OFF", "fix_mode": MODES[1]}
        if fix:
            state = {"connectivity": "ON", "fix_mode": MODES[fix.mode], "satellites": fix.satellites_used}
        has_position = fix is not None and fix.longitude is not None
        self._publish(f"{self._topic(receiver)}/state", encode(_known(state)))
        availability = b"online" if has_position else b"offline"
        # It is not available before its new position has gone out.
        self._publish(f"{self._topic(receiver)}/availability", availability, after_the_rest=has_position)

    def _announce(self, status: Status) -> None:
        name = status.receiver
        base = self._topic(name)
        unique_id = _unique_id(self._prefixes, name)
        device = {
            "identifiers": [unique_id],
            "name": name,
            "manufacturer": "Rockwell" if status.software_version else None,  # Only a Zodiac gives its version.
            "model": status.model,
            "sw_version": status.software_version,
        }
        status_topic = self._delivery.status_topic
        gateway_is_online = [{"topic": status_topic}] if status_topic else []
        has_position = {"topic": f"{base}/availability"}
        always = _known({"availability": gateway_is_online or None, "device": _known(device), "origin": self._origin})
        with_fix = {**always, "availability": [*gateway_is_online, has_position], "availability_mode": "all"}
        tracker = {"name": None, "unique_id": unique_id, "json_attributes_topic": base, "source_type": "gps"}
        self._publish(_config_topic(self._prefixes, name), encode(tracker | with_fix))
        for key, sensor in SENSORS.items():
            config = {"name": sensor.title, "unique_id": f"{unique_id}_{key}", **sensor.options}
            if sensor.needs_position:
                config |= {**with_fix, "state_topic": base}
            else:
                config |= {**always, "state_topic": f"{base}/state"}
            config["value_template"] = f"{{{{ value_json.get('{key}') }}}}"
            self._publish(_config_topic(self._prefixes, name, key), encode(config))

    def _publish(self, topic: str, payload: bytes, after_the_rest: bool = False) -> None:
        if self._published.get(topic) != payload:
            self._published[topic] = payload
            self._delivery.state(topic, payload, after_the_rest)

    def _topic(self, receiver: str) -> str:
        return f"{self._prefixes.topics}/{receiver}/homeassistant"

    def _on_config(self, receiver: str, payload: bytes, retained: bool) -> None:
        if not payload and self._online.get(receiver):  # A gateway that had it before us has deleted its device.
            for topic in _config_topics(self._prefixes, receiver):
                self._delivery.state(topic, self._published[topic])
        our_topics = (self._delivery.status_topic, self._topic(receiver))
        if payload and not all(encode(topic) in payload for topic in our_topics if topic):
            clash = f"another gateway or receiver has announced the unique_id {_unique_id(self._prefixes, receiver)}"
            self._context.count_drop("id_clashes", f"{clash} to Home Assistant; give {receiver} a name of its own")

    def _on_home_assistant_status(self, payload: bytes, retained: bool) -> None:
        if payload == b"online":
            for topic, config in self._published.items():
                if topic.endswith("/config"):
                    self._delivery.state(topic, config)


def _unique_id(prefixes: Prefixes, receiver: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]", "_", f"{prefixes.topics}_{receiver}")


def _config_topic(prefixes: Prefixes, receiver: str, sensor: str | None = None) -> str:
    """That of one sensor, or else of the tracker."""
    unique_id = _unique_id(prefixes, receiver)
    if sensor:
        return f"{prefixes.discovery}/{SENSORS[sensor].component}/{unique_id}_{sensor}/config"
    return f"{prefixes.discovery}/device_tracker/{unique_id}/config"


def _config_topics(prefixes: Prefixes, receiver: str) -> list[str]:
    return [_config_topic(prefixes, receiver, sensor) for sensor in (None, *SENSORS)]


def _known(values: Mapping[str, object]) -> dict[str, object]:
    return {key: value for key, value in values.items() if value is not None}
