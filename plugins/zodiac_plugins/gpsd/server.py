"""Reads clients' requests, and streams reports to watchers."""

import asyncio

from zodiac_gateway import Context, Fix, IonUtc, Message, RawData, Rtcm, Sky, Status, Timing, hookimpl
from zodiac_gateway.toolkit import fix_as_nmea, message_as_nmea, sky_as_nmea

from .answers import END, Answers
from .devices import Device
from .extras import rtcm_report, subframe_report, toff_report
from .navigation import encode
from .requests import MAX_REQUEST_BYTES, split_requests, unfinished_request
from .settings import GpsdSettings
from .spacing import Spacing
from .watchers import Client, Stream, Watchers

MAX_LIBGPS_DEVICES = 4
"""Clients on libgps 3.22 hang on a longer list."""
REQUEST_WAIT_SECONDS = 3.0
"""A request that is still unfinished after this long is answered as it stands."""
MAX_UNSENT_BYTES = 400_000
"""A client that is further behind has stopped reading, and is dropped."""


class GpsdServer:
    """Keeps a `Device` for each receiver, from its first status until it is removed.

    A report is only made if some client watches its stream, except SUBFRAME, which is kept for later watchers.
    """

    def __init__(self, context: Context, settings: GpsdSettings) -> None:
        self._context = context
        self._settings = settings
        self._devices: dict[str, Device] = {}
        self._watchers = Watchers(settings.classes)
        self._answers = Answers(self._devices, self._watchers, settings.max_devices, context.note_audience)
        self._clients = context.broadcast(settings.listen, self._attend, settings.max_clients, MAX_UNSENT_BYTES)
        self._clients.greeting = self._answers.version
        self._spacing = Spacing(self._send)

    @hookimpl
    def stop(self) -> None:
        self._spacing.release()

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        device = self._devices[fix.receiver]
        filled = device.carry_over.fill(fix)
        if not fix.history:
            device.fix = filled
        self._spacing.note_fix()
        watchers = self._watchers.by_stream
        if watchers["TPV"]:
            self._send("TPV", device, device.tpv_report(filled) + END)
        if watchers["timed TPV"]:
            self._send("timed TPV", device, device.timed_tpv_report(filled) + END)
        if watchers["nmea"]:
            self._send("nmea", device, fix_as_nmea(fix, device.sky))

    @hookimpl
    def on_sky(self, sky: Sky) -> None:
        device = self._devices[sky.receiver]
        device.sky = sky
        watchers = self._watchers.by_stream
        if watchers["SKY"]:
            self._spacing.hold("SKY", device, device.sky_report() + END)
        if watchers["nmea"]:
            self._send("nmea", device, sky_as_nmea(sky))

    @hookimpl
    def on_message(self, message: Message) -> None:
        if self._watchers.by_stream["nmea"]:
            sentence = message_as_nmea(message)
            if sentence:
                self._send("nmea", self._devices[message.receiver], sentence)

    @hookimpl
    def on_status(self, status: Status) -> None:
        self._spacing.release()  # What is held would be out of date after this news.
        device = self._devices.get(status.receiver)
        if device is None:
            device = self._add_device(status)
        else:
            had_fix = device.has_fix
            device.update(status)
            if had_fix and not device.has_fix:  # Or watchers would go on showing the last position.
                self.on_fix(device.fix)
        if self._watchers.by_stream["DEVICE"]:
            self._send("DEVICE", device, encode(device.description()) + END)
        if status.removed:
            del self._devices[status.receiver]

    @hookimpl
    def on_timing(self, timing: Timing) -> None:
        watchers = self._watchers.by_stream
        if watchers["TOFF"] or watchers["prompt TOFF"]:
            device = self._devices[timing.receiver]
            report = toff_report(device.path, timing)
            if report:
                self._send("prompt TOFF", device, report + END)
                self._spacing.hold("TOFF", device, report + END)

    @hookimpl
    def on_rtcm(self, rtcm: Rtcm) -> None:
        if self._watchers.by_stream["RTCM2"]:
            device = self._devices[rtcm.receiver]
            self._send("RTCM2", device, rtcm_report(device.path, rtcm) + END)

    @hookimpl
    def on_ionutc(self, ionutc: IonUtc) -> None:
        device = self._devices[ionutc.receiver]
        report = subframe_report(device.path, ionutc) + END
        device.subframes[ionutc.record] = report
        self._send("SUBFRAME", device, report)

    @hookimpl
    def on_raw(self, raw: RawData) -> None:
        device = self._devices[raw.receiver]
        watchers = self._watchers.by_stream
        if watchers["bytes"]:
            self._send("bytes", device, raw.data)
        if watchers["timed TPV"]:
            device.note_bytes(len(raw.data))
        if watchers["frames"]:
            for kind, frame in device.framer.feed(raw.data):
                text = frame if "nmea" in kind else frame.hex().encode()
                self._send("frames", device, text + END)

    def _add_device(self, status: Status) -> Device:
        device = Device(status)
        self._devices[status.receiver] = device
        if len(self._devices) == MAX_LIBGPS_DEVICES + 1 and not self._settings.max_devices:
            self._context.log.warning(
                "cgps and other libgps clients hang on more than %d receivers; for them, set max_devices = %d",
                MAX_LIBGPS_DEVICES,
                MAX_LIBGPS_DEVICES,
            )
        return device

    def _send(self, stream: Stream, device: Device, data: bytes) -> None:
        self._clients.send(data, self._watchers.of(stream, device))

    async def _attend(self, reader: asyncio.StreamReader, client: Client) -> None:
        self._watchers.add(client)
        try:
            await self._answer_requests(reader, client)
            if self._watchers.gets_anything(client):  # A client such as `nc` closes its own side and keeps listening.
                await client.wait_closed()
        finally:
            self._watchers.remove(client)

    async def _answer_requests(self, reader: asyncio.StreamReader, client: Client) -> None:
        """Until the client closes its side, or is dropped."""
        unfinished = b""
        has_ended = False
        while not has_ended:
            timeout = REQUEST_WAIT_SECONDS if unfinished else None
            try:
                data = await asyncio.wait_for(reader.read(MAX_REQUEST_BYTES), timeout)
                has_ended = not data
            except TimeoutError:
                data = b""
            if data:
                requests, unfinished = split_requests(unfinished + data)
            else:
                requests = unfinished_request(unfinished)
                unfinished = b""
            for text in requests:
                self._clients.send(self._answers.answer(client, text), [client])
                await asyncio.sleep(0)  # A flood of requests must not hold up the fixes.
                if client.transport.is_closing():
                    return
            if len(unfinished) > MAX_REQUEST_BYTES:
                self._clients.drop(client, f"its request is longer than {MAX_REQUEST_BYTES} bytes")
                return
