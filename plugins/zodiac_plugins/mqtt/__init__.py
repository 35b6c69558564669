"""Publishes to an MQTT broker, with Home Assistant and OwnTracks on request."""

from zodiac_gateway import Context, Settings, hookimpl

from .payloads.sample import describe_sample
from .settings import MqttSettings

RUNS_ON_LOOP = True


@hookimpl
def settings_type() -> type[Settings]:
    return MqttSettings


@hookimpl
async def start(context: Context, settings: MqttSettings) -> object:
    from .publisher import Publisher  # paho takes a while to import.

    publisher = Publisher(context, settings)
    await publisher.open()
    return publisher


@hookimpl
def payload_schemas(settings: MqttSettings | None) -> dict[str, dict[str, object]]:
    from .payloads.schemas import schemas

    return schemas(settings.payloads() if settings else None)


@hookimpl
def preview(settings: MqttSettings, receiver: str) -> list[str]:
    if settings.fix_topic is None and settings.fix_payload is None:
        return []
    return describe_sample(settings.payloads(), receiver)
