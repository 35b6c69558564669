"""The part of a gateway that takes calls, in the test's own process."""

import asyncio
import tomllib
from contextlib import asynccontextmanager
from types import SimpleNamespace

from zodiac_gateway import Fix, Status
from zodiac_gateway.config.file import build_config
from zodiac_gateway.receivers.dial_in_registry import DialInRegistry
from zodiac_gateway.receivers.receivers import Receivers
from zodiac_gateway.records.demand import Demand
from zodiac_gateway.system.health_tracker import HealthTracker

from .world import free_port


class Depot:
    def __init__(self):
        self.port = free_port()
        self.events = []
        self.modems = []
        self.health = HealthTracker(clock=lambda: 0.0)
        self.receivers = Receivers(self.events.extend, Demand(), self.health)
        self.registry = DialInRegistry(self.receivers, self.health)
        self.counts = self.registry.dial_in.counts

    async def configure(self, settings):
        """None removes the table."""
        text = "" if settings is None else f"[dial_in]\nlisten = '127.0.0.1:{self.port}'\n{settings}"
        if settings is not None and "report_interval" not in settings and "timeout" not in settings:
            text = text.replace("\n", "\ntimeout = 600\n", 1)
        config = build_config(tomllib.loads(text.replace("PORT", str(self.port))))
        await self.registry.apply(config, await self.registry.prepare(config))

    async def dial(self, data=b"", source="127.0.1.1"):
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port, local_addr=(source, 0))
        writer.write(data)
        self.modems.append(writer)
        return SimpleNamespace(
            write=writer.write, close=writer.close, end=writer.write_eof, cut_off=lambda: read_to_end(reader)
        )

    def positions(self, name):
        return [each for each in self.events if isinstance(each, Fix) and each.receiver == name]

    def fixes(self, name):
        return len(self.positions(name))

    def statuses(self, name):
        return [each for each in self.events if isinstance(each, Status) and each.receiver == name]

    def first_reason_for_going_offline(self, name):
        statuses = self.statuses(name)
        online = [each.online for each in statuses]
        return statuses[online.index(False, online.index(True))].problem


async def read_to_end(reader):
    try:
        return await asyncio.wait_for(reader.read(), 40)
    except ConnectionResetError:
        return b""


@asynccontextmanager
async def running(settings=""):
    depot = Depot()
    await depot.configure(settings)
    try:
        yield depot
    finally:
        await depot.configure(None)
        for modem in depot.modems:
            modem.close()
