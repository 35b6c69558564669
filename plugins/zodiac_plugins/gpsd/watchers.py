"""Which clients get which reports. No I/O."""

import asyncio
from typing import Literal, get_args

from .devices import Device
from .requests import Watch
from .settings import ReportClass

Client = asyncio.StreamWriter
Stream = Literal[ReportClass, "timed TPV", "prompt TOFF", "nmea", "frames", "bytes"]
"""What a watch can ask for. These are strings, since each event looks some up, and an enum's members hash slowly."""


class Watchers:
    """Each connected client's watch. `by_stream` always follows from those, so that an event need not read them."""

    def __init__(self, json_classes: tuple[ReportClass, ...]) -> None:
        self._json_classes = json_classes
        self._watches: dict[Client, Watch] = {}
        self.by_stream: dict[Stream, list[Client]] = {}
        self._some_choose_a_device = False
        self._sort()

    def add(self, client: Client) -> None:
        """It gets nothing until it asks."""
        self._watches[client] = Watch()

    def change(self, client: Client, watch: Watch) -> None:
        self._watches[client] = watch
        self._sort()

    def remove(self, client: Client) -> None:
        del self._watches[client]
        self._sort()

    def watch_of(self, client: Client) -> Watch:
        return self._watches[client]

    def gets_anything(self, client: Client) -> bool:
        return any(client in clients for clients in self.by_stream.values())

    def of(self, stream: Stream, device: Device) -> list[Client]:
        clients = self.by_stream[stream]
        if self._some_choose_a_device:
            return [client for client in clients if device.is_in(self._watches[client])]
        return clients

    def _sort(self) -> None:
        self._some_choose_a_device = any(watch.device for watch in self._watches.values())
        self.by_stream = {stream: [] for stream in get_args(Stream)}
        for client, watch in self._watches.items():
            for stream in self._streams_for(watch):
                self.by_stream[stream].append(client)

    def _streams_for(self, watch: Watch) -> set[Stream]:
        streams: set[Stream] = set()
        if not watch.enable:
            return streams
        if watch.json:
            streams.update(self._json_classes)
        if watch.timing and "TPV" in streams:
            streams.remove("TPV")
            streams.add("timed TPV")
        if watch.pps:
            streams.discard("TOFF")
            streams.add("prompt TOFF")
        if watch.nmea:
            streams.add("nmea")
        if watch.raw == 1:
            streams.add("frames")
        elif watch.raw > 1:
            streams.add("bytes")
        return streams
