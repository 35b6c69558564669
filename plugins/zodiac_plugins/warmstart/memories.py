"""Passes each event to the memory of its receiver."""

import asyncio
from pathlib import Path

from zodiac_gateway import Almanac, Context, Ephemeris, Fix, IonUtc, Message, Status, hookimpl

from .receiver_memory import ReceiverMemory


class WarmStart:
    """Has a `ReceiverMemory` for each live receiver, from its first status. A capture file gets none."""

    def __init__(self, context: Context, interval: float, import_from: Path | None) -> None:
        self._context = context
        self._interval = interval
        self._import_from = import_from
        self._memories: dict[str, ReceiverMemory] = {}
        self._dormant: dict[str, ReceiverMemory] = {}
        """These learn nothing, and are still saved."""

    @hookimpl
    def on_status(self, status: Status) -> None:
        name = status.receiver
        if not status.live:
            if name in self._memories:  # A reload has given its name to a file.
                self._dormant[name] = self._memories.pop(name)
            return
        if name in self._dormant:
            self._memories[name] = self._dormant.pop(name)
        if name not in self._memories:
            self._memories[name] = ReceiverMemory(self._context, name, self._interval, self._import_from)
        self._memories[name].on_status(status)

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        if fix.receiver in self._memories:
            self._memories[fix.receiver].on_fix(fix)

    @hookimpl
    def on_message(self, message: Message) -> None:
        if message.receiver in self._memories:
            self._memories[message.receiver].on_message(message)

    @hookimpl
    def on_almanac(self, almanac: Almanac) -> None:
        self._learn(almanac)

    @hookimpl
    def on_ephemeris(self, ephemeris: Ephemeris) -> None:
        self._learn(ephemeris)

    @hookimpl
    def on_ionutc(self, ionutc: IonUtc) -> None:
        self._learn(ionutc)

    @hookimpl
    async def stop(self) -> None:
        await asyncio.gather(*(memory.save() for memory in (self._memories | self._dormant).values()))

    def _learn(self, record: Almanac | Ephemeris | IonUtc) -> None:
        if record.receiver in self._memories:
            self._memories[record.receiver].learn(record)
