"""A short session on one port, for the commands that look at a receiver without setting it up."""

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
from .links.ports import named_rival
from .place import Place, has_baud_rate, medium_of

SILENT_FOR = 14.0
"""Seconds after which a port that sends nothing, or only our own bytes, is given up."""
UNREADABLE_FOR = 28.0
"""Seconds after which a port that sends noise is given up. Longer, since a later rate may yet make sense of it."""
OFFLINE_AFTER = 60
"""Seconds of silence after which the receiver counts as offline."""
CHECK_INTERVAL = 0.02
"""Seconds between two looks at a condition: too short for a user to notice."""


@asynccontextmanager
async def visiting(
    name: str, place: Place, baud: int | None, publish: Callable[[Sequence[Event]], None], read_only: bool = False
) -> AsyncIterator[Connection]:
    """Raises `GatewayError` if the port does not open."""
    medium = medium_of(place)
    behaviour = Behaviour(
        rates=_rates_to_try(place, baud),
        read_only=read_only or medium.is_one_way,
        set_up=False,
        timeout=OFFLINE_AFTER,
        remote_baud=baud,
        medium=medium,
    )
    connection = Connection(name, place.where, behaviour, publish)
    link = await open_link(place, baud or RATES[0], connection.receive, connection.note_refusal)
    if place.kind == "serial":
        connection.session.rival = named_rival(place.where)
    connection.attach(link, give_up_after=float("inf"))
    link.lost.add_done_callback(lambda _: connection.detach(link, ""))
    try:
        yield connection
    finally:
        connection.detach(link, STOPPED)


def _rates_to_try(place: Place, baud: int | None) -> tuple[int, ...]:
    if not has_baud_rate(place):
        return ()
    if baud:
        return (baud,)
    return RATES


async def until_online(connection: Connection, read_only: bool = False) -> Session:
    """Raises `GatewayError` with the fault, once there is no more to try."""
    session = connection.session
    started = time.monotonic()
    while not session.status.online:
        if not (connection.link and session.search):
            raise GatewayError(session.status.problem)
        now = time.monotonic()
        fault = session.search.diagnosis(now, read_only)
        has_tried_all = session.search.rounds > 0
        if fault and (has_tried_all or now - started > _patience_with(fault)):
            raise GatewayError(session.diagnosis(now))
        await asyncio.sleep(CHECK_INTERVAL)
    return session


def _patience_with(fault: str) -> float:
    """The seconds for which the search goes on, in case the fault passes."""
    if fault == UNREADABLE:
        return UNREADABLE_FOR
    if fault in (SILENT, ECHO):
        return SILENT_FOR
    return 0.0


async def until(condition: Callable[[], object], seconds: float) -> None:
    """Returns when the condition holds, or the time is up."""
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        await asyncio.sleep(CHECK_INTERVAL)
