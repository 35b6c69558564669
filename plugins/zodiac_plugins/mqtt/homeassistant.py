"""Each receiver as a Home Assistant device tracker, by MQTT discovery."""

import re

from msgspec.json import encode

from zodiac_gateway import Fix, Status
from zodiac_gateway.toolkit import ReportFilter

from .delivery import Delivery
from .settings import HomeAssistantSettings
from .uplink import Uplink


class HomeAssistant:
    """Home Assistant takes whatever arrives as the present, so it gets the latest state and never a backlog."""

    def __init__(self, settings: HomeAssistantSettings, prefix: str, delivery: Delivery, uplink: Uplink) -> None:
        self._discovery_prefix = settings.discovery_prefix
        self._prefix = prefix
        self._delivery = delivery
        self._filter = ReportFilter(settings.report)
        self._configs: dict[str, bytes] = {}
        self._available: dict[str, bool] = {}
        uplink.subscribe(f"{settings.discovery_prefix}/status", 0, self._on_home_assistant_status)

    def on_status(self, status: Status) -> None:
        unique_id = re.sub(r"[^A-Za-z0-9_-]", "_", f"{self._prefix}_{status.receiver}")
        base = self._topic(status.receiver)
        identity = {"model": status.model, "sw_version": status.software_version}
        config = {
            "name": None,  # The entity takes the device's name.
            "unique_id": unique_id,
            "json_attributes_topic": base,
            "source_type": "gps",
            "availability": [{"topic": self._delivery.status_topic}, {"topic": f"{base}/availability"}],
            "availability_mode": "all",
            "device": {"identifiers": [unique_id], "name": status.receiver} | {k: v for k, v in identity.items() if v},
        }
        topic = f"{self._discovery_prefix}/device_tracker/{unique_id}/config"
        if self._configs.get(topic) != (payload := encode(config)):
            self._configs[topic] = payload
            self._delivery.state(topic, payload)
        if not status.online:
            self._filter.forget(status.receiver)
            self._set_available(status.receiver, False)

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
            self._delivery.state(
                self._topic(fix.receiver), encode({k: v for k, v in attributes.items() if v is not None})
            )
        self._set_available(fix.receiver, report.longitude is not None)

    def _topic(self, receiver: str) -> str:
        return f"{self._prefix}/{receiver}/homeassistant"

    def _set_available(self, receiver: str, available: bool) -> None:
        if self._available.get(receiver) != available:
            self._available[receiver] = available
            self._delivery.state(f"{self._topic(receiver)}/availability", b"online" if available else b"offline")

    def _on_home_assistant_status(self, payload: bytes, retained: bool) -> None:
        if payload == b"online":
            for topic, config in self._configs.items():
                self._delivery.state(topic, config)
