"""The answer to each request. No I/O."""

from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from importlib.metadata import version

from msgspec import Raw

from zodiac_gateway import Status

from .devices import Device
from .navigation import encode, timestamp
from .requests import BadRequest, Watch, parse_request, updated_watch
from .watchers import Client, Watchers

IMITATED_VERSION = {"class": "VERSION", "release": "3.22", "proto_major": 3, "proto_minor": 14}
"""Clients take `release` for gpsd's own; cgps warns and pauses on one that it does not expect."""
GPSD_PY3_WATCH = Watch(enable=True)
"""What gpsd-py3 asks for before it polls."""
END = b"\r\n"


class Answers:
    """Answers from the server's devices as they are now. A request that gets an ERROR changes nothing."""

    def __init__(
        self,
        devices: Mapping[str, Device],
        watchers: Watchers,
        max_devices: int | None,
        note_audience: Callable[[], None],
    ) -> None:
        self._devices = devices
        self._watchers = watchers
        self._max_devices = max_devices
        self._note_audience = note_audience
        self.version = encode({**IMITATED_VERSION, "rev": f"zodiac-gateway {version('zodiac-gateway')}"}) + END

    def answer(self, client: Client, text: bytes) -> bytes:
        try:
            request = parse_request(text)
            match request.verb:
                case "?VERSION":
                    return self.version
                case "?DEVICES":
                    return self._device_list()
                case "?DEVICE":
                    return self._device_reports(request.arguments or {})
                case "?WATCH":
                    return self._watch(client, request.arguments)
                case "?POLL":
                    return self._poll(client)
            raise BadRequest(f"Unrecognized request '{request.verb.lstrip('?')}'")
        except BadRequest as error:
            return encode({"class": "ERROR", "message": str(error)}) + END

    def _device_list(self) -> bytes:
        devices = self._within_limit(self._all_devices())
        return encode({"class": "DEVICES", "devices": [device.description() for device in devices]}) + END

    def _device_reports(self, arguments: dict[str, object]) -> bytes:
        devices = self._all_devices()
        if "path" in arguments:
            devices = [device for device in devices if device.is_called(arguments["path"])]
        if not devices:
            raise BadRequest("No such device")
        if arguments.keys() - {"class", "path"}:
            raise BadRequest("Devices cannot be configured here; use 'zodiac-gateway send'")
        return b"".join(encode(device.description()) + END for device in devices)

    def _watch(self, client: Client, arguments: dict[str, object] | None) -> bytes:
        had_subframes = client in self._watchers.by_stream["SUBFRAME"]
        if arguments is not None:
            self._change_watch(client, arguments)
        reports = [self._device_list(), encode(self._watchers.watch_of(client)) + END]
        if client in self._watchers.by_stream["SUBFRAME"] and not had_subframes:  # These come too rarely to wait for.
            for device in self._followed_by(client, self._devices.values()):
                reports += device.subframes.values()
        return b"".join(reports)

    def _change_watch(self, client: Client, arguments: dict[str, object]) -> None:
        watch = updated_watch(self._watchers.watch_of(client), arguments)
        names_a_device = watch.enable and watch.device
        if names_a_device and not any(device.is_called(watch.device) for device in self._devices.values()):
            raise BadRequest(f"No such device as {watch.device}")
        self._watchers.change(client, watch)
        self._note_audience()

    def _poll(self, client: Client) -> bytes:
        self._note_audience()
        devices = self._within_limit(self._followed_by(client, self._all_devices()))
        devices.sort(key=lambda device: device.has_fix)  # gpsd-py3 reads the last entry, so those with a fix go last.
        active = len([device for device in devices if device.active])
        if self._watchers.watch_of(client) == GPSD_PY3_WATCH:  # It raises an exception if none is active.
            active = max(active, 1)
        report = {
            "class": "POLL",
            "time": timestamp(datetime.now(UTC)),
            "active": active,
            "tpv": [Raw(device.tpv_report(device.fix)) for device in devices],
            "gst": [],
            "sky": [Raw(device.sky_report()) for device in devices],
        }
        return encode(report) + END

    def _all_devices(self) -> list[Device]:
        """gpsd-py3 fails on an empty list, so a made-up device stands in until there is a real one."""
        return list(self._devices.values()) or [Device(Status("none", online=False, source="none", live=True))]

    def _followed_by(self, client: Client, devices: Iterable[Device]) -> list[Device]:
        watch = self._watchers.watch_of(client)
        return [device for device in devices if device.is_in(watch)]

    def _within_limit(self, devices: list[Device]) -> list[Device]:
        """If there are more than `max_devices`, those with a fix are preferred, and then those that are online."""
        if self._max_devices is None or len(devices) <= self._max_devices:
            return devices
        best_first = sorted(devices, key=lambda device: (device.has_fix, device.status.online), reverse=True)
        return best_first[: self._max_devices]
