"""Emits an event when a receiver enters or leaves a circle."""

from zodiac_gateway import Context, Fix, Settings, hookimpl
from zodiac_gateway.toolkit import distance


class Fence(Settings, frozen=True):
    """The circle's centre in degrees, and its radius in metres."""

    latitude: float = 52.0907
    longitude: float = 5.1214
    radius: float = 1000.0


class Watcher:
    """Remembers on which side of the fence each receiver was at its last position."""

    def __init__(self, context: Context, fence: Fence) -> None:
        self.context = context
        self.fence = fence
        self.inside: dict[str, bool] = {}

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        if fix.history or fix.latitude is None or fix.longitude is None:
            return
        inside = distance(fix.latitude, fix.longitude, self.fence.latitude, self.fence.longitude) <= self.fence.radius
        was_inside = self.inside.get(fix.receiver)
        self.inside[fix.receiver] = inside
        if inside == was_inside:
            return
        print(f"{fix.receiver} is {'inside' if inside else 'outside'} at {fix.time}")
        self.context.count("crossings")
        if was_inside is not None:  # The first fix only says where the receiver starts.
            crossing = {"inside": inside, "time": fix.time, "latitude": fix.latitude, "longitude": fix.longitude}
            self.context.emit(fix.receiver, "geofence", crossing)


@hookimpl
def settings_type() -> type[Settings]:
    return Fence


@hookimpl
def start(context: Context, settings: Fence) -> Watcher:
    return Watcher(context, settings)
