"""Answers requests, and streams reports to watchers."""

import asyncio
from collections.abc import Iterable
from datetime import UTC, datetime
from importlib.metadata import version
from typing import get_args

from msgspec import Raw

from zodiac_gateway import Context, Fix, IonUtc, Message, RawData, Rtcm, Sky, Status, Timing, hookimpl
from zodiac_gateway.toolkit import fix_as_nmea, message_as_nmea, sky_as_nmea

from .devices import Device
from .extras import rtcm_report, subframe_report, toff_report
from .navigation import encode, timestamp, tpv_report
from .requests import (
    LONGEST_REQUEST,
    BadRequest,
    Watch,
    parse_request,
    split_requests,
    unfinished_request,
    updated_watch,
)
from .settings import GpsdSettings, ReportClass

IMITATED = {"class": "VERSION", "release": "3.22", "proto_major": 3, "proto_minor": 14}
"""Clients take `release` for gpsd's own; cgps warns and pauses on one that it does not expect."""
END = b"\r\n"
LIBGPS_DEVICES = 4
REQUEST_WAIT = 3.0
"""A request that is still unfinished after this long is answered as it stands."""
BUFFER_LIMIT = 400_000

Client = asyncio.StreamWriter


class GpsdServer:
    def __init__(self, context: Context, settings: GpsdSettings) -> None:
        self._context = context
        self._settings = settings
        self._devices: dict[str, Device] = {}
        self._watches: dict[Client, Watch] = {}
        self._watchers: dict[str, list[Client]] = {}
        self._sort_watchers()
        self._clients = context.broadcast(settings.listen, self._attend, settings.max_clients, BUFFER_LIMIT)
        self._clients.greeting = encode({**IMITATED, "rev": f"zodiac-gateway {version('zodiac-gateway')}"}) + END

    async def _attend(self, reader: asyncio.StreamReader, client: Client) -> None:
        self._watches[client] = Watch()
        try:
            await self._read_requests(reader, client)
            # A client such as `nc` closes its own side and keeps listening.
            if any(client in watchers for watchers in self._watchers.values()):
                await client.wait_closed()
        finally:
            del self._watches[client]
            self._sort_watchers()

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        device = self._devices[fix.receiver]
        device.fix = fix
        if self._watchers["TPV"]:
            self._stream("TPV", device, tpv_report(device.path, fix, device.sky) + END)
        if self._watchers["timed TPV"]:
            self._stream("timed TPV", device, device.timed_tpv_report() + END)
        if self._watchers["nmea"]:
            self._stream("nmea", device, fix_as_nmea(fix, device.sky))

    @hookimpl
    def on_sky(self, sky: Sky) -> None:
        device = self._devices[sky.receiver]
        device.sky = sky
        if self._watchers["SKY"]:
            self._stream("SKY", device, device.sky_report() + END)
        if self._watchers["nmea"]:
            self._stream("nmea", device, sky_as_nmea(sky))

    @hookimpl
    def on_message(self, message: Message) -> None:
        if self._watchers["nmea"] and (sentence := message_as_nmea(message)):
            self._stream("nmea", self._devices[message.receiver], sentence)

    @hookimpl
    def on_status(self, status: Status) -> None:
        if device := self._devices.get(status.receiver):
            had_fix = device.fix.mode > 1
            device.update(status)
            if had_fix and device.fix.mode == 1:
                self.on_fix(device.fix)
        else:
            device = self._devices[status.receiver] = Device(status)
            if len(self._devices) == LIBGPS_DEVICES + 1 and not self._settings.max_devices:
                self._context.log.warning(
                    "cgps and other libgps clients hang on more than %d receivers; for them, set max_devices = %d",
                    *(LIBGPS_DEVICES, LIBGPS_DEVICES),
                )
        self._stream("DEVICE", device, encode(device.description()) + END)
        if status.removed:
            del self._devices[status.receiver]

    @hookimpl
    def on_timing(self, timing: Timing) -> None:
        device = self._devices[timing.receiver]
        if self._watchers["TOFF"] and (report := toff_report(device.path, timing)):
            self._stream("TOFF", device, report + END)

    @hookimpl
    def on_rtcm(self, rtcm: Rtcm) -> None:
        device = self._devices[rtcm.receiver]
        if self._watchers["RTCM2"]:
            self._stream("RTCM2", device, rtcm_report(device.path, rtcm) + END)

    @hookimpl
    def on_ionutc(self, ionutc: IonUtc) -> None:
        device = self._devices[ionutc.receiver]
        report = device.subframes[ionutc.record] = subframe_report(device.path, ionutc) + END
        self._stream("SUBFRAME", device, report)

    @hookimpl
    def on_raw(self, raw: RawData) -> None:
        device = self._devices[raw.receiver]
        self._stream("bytes", device, raw.data)
        if self._watchers["timed TPV"]:
            device.note_bytes(len(raw.data))
        if self._watchers["packets"]:
            for kind, frame in device.framer.feed(raw.data):
                self._stream("packets", device, (frame if "nmea" in kind else frame.hex().encode()) + END)

    def _stream(self, kind: str, device: Device, data: bytes) -> None:
        if clients := self._watchers[kind]:
            if self._some_choose:
                clients = [client for client in clients if device.is_in(self._watches[client])]
            self._clients.send(data, clients)

    def _sort_watchers(self) -> None:
        self._watchers = {kind: [] for kind in (*get_args(ReportClass), "timed TPV", "nmea", "packets", "bytes")}
        self._some_choose = any(watch.device for watch in self._watches.values())
        for client, watch in self._watches.items():
            for kind in _wanted(watch, self._settings.classes):
                self._watchers[kind].append(client)

    def _followed(self, client: Client, devices: Iterable[Device]) -> list[Device]:
        return [device for device in devices if device.is_in(self._watches[client])]

    async def _read_requests(self, reader: asyncio.StreamReader, client: Client) -> None:
        buffer, ended = b"", False
        while not ended:
            try:
                data = await asyncio.wait_for(reader.read(LONGEST_REQUEST), REQUEST_WAIT if buffer else None)
                ended = not data
            except TimeoutError:
                data = b""
            requests, buffer = split_requests(buffer + data) if data else (unfinished_request(buffer), b"")
            for text in requests:
                try:
                    answer = self._answer(client, text)
                except BadRequest as error:
                    answer = encode({"class": "ERROR", "message": str(error)}) + END
                self._clients.send(answer, [client])
                await asyncio.sleep(0)  # A flood of requests must not hold up the fixes.
                if client.transport.is_closing():
                    return
            if len(buffer) > LONGEST_REQUEST:
                self._clients.drop(client, f"its request is longer than {LONGEST_REQUEST} bytes")
                return

    def _answer(self, client: Client, text: bytes) -> bytes:
        verb, arguments = parse_request(text)
        match verb:
            case "?VERSION":
                return self._clients.greeting
            case "?DEVICES":
                return self._device_list()
            case "?DEVICE":
                return self._device_reports(arguments or {})
            case "?WATCH":
                return self._watch(client, arguments)
            case "?POLL":
                return self._poll(client)
        raise BadRequest(f"Unrecognized request '{verb.lstrip('?')}'")

    def _listed(self) -> list[Device]:
        """gpsd-py3 fails on an empty list."""
        return list(self._devices.values()) or [Device(Status("none", online=False, source="none", live=True))]

    def _best(self, devices: list[Device]) -> list[Device]:
        """As many as `max_devices` allows."""
        if len(devices) <= (limit := self._settings.max_devices or len(devices)):
            return devices
        return sorted(devices, key=lambda device: (device.fix.mode == 1, not device.status.online))[:limit]

    def _device_list(self) -> bytes:
        return (
            encode({"class": "DEVICES", "devices": [each.description() for each in self._best(self._listed())]}) + END
        )

    def _device_reports(self, arguments: dict[str, object]) -> bytes:
        devices = [
            device for device in self._listed() if "path" not in arguments or device.is_called(arguments["path"])
        ]
        if not devices:
            raise BadRequest("No such device")
        if arguments.keys() - {"class", "path"}:
            raise BadRequest("Devices cannot be configured here; use 'zodiac-gateway send'")
        return b"".join(encode(device.description()) + END for device in devices)

    def _watch(self, client: Client, arguments: dict[str, object] | None) -> bytes:
        had_subframes = client in self._watchers["SUBFRAME"]
        if arguments is not None:
            watch = updated_watch(self._watches[client], arguments)
            if (
                watch.enable
                and watch.device
                and not any(device.is_called(watch.device) for device in self._devices.values())
            ):
                raise BadRequest(f"No such device as {watch.device}")
            self._watches[client] = watch
            self._sort_watchers()
            self._context.note_audience()
        answer = self._device_list() + encode(self._watches[client]) + END
        if client in self._watchers["SUBFRAME"] and not had_subframes:  # These come too rarely to wait for.
            answer += b"".join(
                report for each in self._followed(client, self._devices.values()) for report in each.subframes.values()
            )
        return answer

    def _poll(self, client: Client) -> bytes:
        self._context.note_audience()
        # gpsd-py3 reads the last entry, so that is one with a fix if any has.
        devices = sorted(self._best(self._followed(client, self._listed())), key=lambda device: device.fix.mode > 1)
        # It also raises if none is active, so a client that polls as it does is always told of one.
        active = sum(device.active for device in devices) or int(self._watches[client] == Watch(enable=True))
        report = {"class": "POLL", "time": timestamp(datetime.now(UTC)), "active": active}
        tpvs, skies = [Raw(each.tpv_report()) for each in devices], [Raw(each.sky_report()) for each in devices]
        return encode({**report, "tpv": tpvs, "gst": [], "sky": skies}) + END


def _wanted(watch: Watch, classes: tuple[ReportClass, ...]) -> set[str]:
    """The streams that a watch asks for."""
    if not watch.enable:
        return set()
    kinds: set[str] = set(classes) if watch.json else set()
    if watch.timing and "TPV" in kinds:
        kinds ^= {"TPV", "timed TPV"}
    others = {"TOFF": watch.pps, "nmea": watch.nmea, "packets": watch.raw == 1, "bytes": watch.raw > 1}
    return kinds | {kind for kind, asked in others.items() if asked}
