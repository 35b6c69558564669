"""The status that this output leaves behind for a receiver."""

from msgspec.structs import replace

from zodiac_gateway import Status


def after_stop(status: Status) -> Status:
    return replace(status, online=False, problem="the MQTT output stopped", protocol=None)
