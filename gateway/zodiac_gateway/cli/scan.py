import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress

import click

from ..dialogue.search import ASK_IDENTITY, ASK_IDENTITY_IN_NMEA, SILENT
from ..dialogue.session import Session
from ..errors import CommandError, ConfigError, GatewayError
from ..protocol.binary.control import Query
from ..protocol.message import Message
from ..records.records import Event, Fix
from ..sources.brief_session import until, until_online, visiting
from ..sources.links import ports
from ..sources.place import Place
from ..system.logs import log_to_stderr
from ..system.threads import ThreadPerCall

DETAILS_WAIT = 3.0
QUESTIONS: dict[str | None, list[Message]] = {
    "binary": [Query(1055), ASK_IDENTITY],
    "nmea": [ASK_IDENTITY_IN_NMEA],
    None: [],
}
"""Only a timing receiver answers 1055."""
IN_USE = "in use{}; stop the program that has it (gpsd, or another gateway?)"


@click.command()
@click.argument("named", nargs=-1, metavar="[PORT]...")
@click.option("--probe", is_flag=True, help="Also write to ports that were not named. That may upset other devices.")
@click.option("--baud", type=click.IntRange(50), help="Try only this rate.")
def scan(named: tuple[str, ...], probe: bool, baud: int | None) -> None:
    """Look for receivers on the given ports, or on every serial port. Exits 0 if there is one.

    A port that is not named is only listened to.
    """
    log_to_stderr(logging.ERROR)
    find_receivers(named, probe, baud)


def find_receivers(named: Sequence[str], probe: bool, baud: int | None, to_stderr: bool = False) -> list[str]:
    """Prints a line for each port as its result comes. Raises `GatewayError` if none has a receiver."""
    places = [Place.parse(where) for where in dict.fromkeys(named or ports.serial_ports())]
    if not places:
        raise GatewayError("this machine has no serial port; plug the adapter in, and see what 'dmesg' says of it")

    async def look_at(place: Place) -> str | None:
        found, verdict = await _look(place, baud, bool(named), probe)
        click.echo(f"{place.where}: {verdict}", err=to_stderr)
        return place.where if found else None

    async def look_at_all() -> list[str | None]:
        asyncio.get_running_loop().set_default_executor(ThreadPerCall())
        return await asyncio.gather(*map(look_at, places))

    for place in places:
        if place.kind == "file":
            raise ConfigError(f"{place.where} is a file; read it with 'decode'")
    if not (found := [where for where in asyncio.run(look_at_all()) if where]):
        raise GatewayError("no receiver was found")
    return found


async def _look(place: Place, baud: int | None, named: bool, probe: bool) -> tuple[bool, str]:
    fixes: list[Fix] = []
    read_only = not (named or probe)

    def note(events: Sequence[Event]) -> None:
        fixes.extend(event for event in events if isinstance(event, Fix))

    if not named and (holder := ports.holder_of(place.where)):
        return False, IN_USE.format(f" by {holder}")
    session = None
    try:
        with ports.left_as_found(place.where) as claimed:
            if claimed:
                return False, IN_USE.format("")
            async with visiting(place.default_name, place, baud, note, read_only) as connection:
                session = connection.session
                await until_online(connection, read_only)
                await _ask_who_it_is(session)
                await until(lambda: fixes and (read_only or session.status.software_version), DETAILS_WAIT)
                return bool(session.status.protocol), _describe(session, fixes[-1] if fixes else None)
    except GatewayError as error:
        if read_only and session and session.status.model:
            return True, f"{session.status.model}, waiting to be woken; 'run' wakes it"
        hint = ". A receiver that keeps quiet answers only if you name the port" * (read_only and str(error) == SILENT)
        return False, f"{error}{hint}".removeprefix(f"{place.where} ").removeprefix("is ")


async def _ask_who_it_is(session: Session) -> None:
    with suppress(CommandError):
        replies = [session.submit(question) for question in QUESTIONS[session.status.protocol]]
        await until(lambda: not replies or replies[-1].done(), DETAILS_WAIT)


def _describe(session: Session, fix: Fix | None) -> str:
    status = session.status
    if not status.protocol:
        return "a NovAtel receiver, which can supply QZSS values but no fixes"
    model = status.model or ("jupiter" if status.software_version else "model unknown")
    satellites = f" from {fix.satellites_used} satellites" if fix and fix.satellites_used else ""
    parts = (
        status.protocol + (f" at {status.baud} baud" if status.baud else ""),
        model + (f" with firmware {status.software_version}" if status.software_version else ""),
        f"{fix.mode}D fix{satellites}" if fix and fix.mode > 1 else "no fix yet",
    )
    return ", ".join(parts)
