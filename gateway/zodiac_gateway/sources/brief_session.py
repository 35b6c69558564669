"""A short stay on one port, for the commands that look at a receiver without setting it up."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager

from ..dialogue.search import ECHO, RATES, SILENT, UNREADABLE
from ..dialogue.session import STOPPED, Behaviour, Session
from ..errors import GatewayError
from ..records.records import Event
from .connection import Connection
from .links.opening import open_link
from .place import Place

SILENT_FOR = 14.0
UNREADABLE_FOR = 25.0


@asynccontextmanager
async def visiting(
    name: str, place: Place, baud: int | None, publish: Callable[[Sequence[Event]], None], read_only: bool = False
) -> AsyncIterator[Connection]:
    """Raises `GatewayError` if the port does not open."""
    rates = () if place.kind == "socket" else (baud,) if baud else RATES
    connection = Connection(name, place.where, Behaviour(rates, read_only, set_up=False, timeout=60), publish)
    link = await open_link(place, baud or RATES[0], connection.receive)
    connection.attach(link, give_up_after=float("inf"))
    link.lost.add_done_callback(lambda _: connection.detach(link, ""))
    try:
        yield connection
    finally:
        connection.detach(link, STOPPED)


async def until_online(connection: Connection, read_only: bool = False) -> Session:
    """Raises `GatewayError` with the fault, once there is no more to try."""
    session, started = connection.session, time.monotonic()
    while not session.status.online:
        if not (connection.link and session.search):
            raise GatewayError(session.status.problem)
        waited, fault = time.monotonic() - started, session.search.diagnosis(time.monotonic(), read_only)
        patience = {UNREADABLE: UNREADABLE_FOR, SILENT: SILENT_FOR, ECHO: SILENT_FOR}.get(fault or "", 0)
        if fault and (waited > patience or session.search.rounds):
            raise GatewayError(fault)
        await asyncio.sleep(0.02)
    return session


async def until(condition: Callable[[], object], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        await asyncio.sleep(0.02)
