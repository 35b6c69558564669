"""Publishes to an MQTT broker, with Home Assistant and OwnTracks on request."""

from zodiac_gateway import Context, Settings, hookimpl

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
def payload_schemas() -> dict[str, dict[str, object]]:
    from .payloads.schemas import schemas

    return schemas()
