import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import click

from ..dialogue.search import ASK_IDENTITY, ASK_IDENTITY_IN_NMEA, SILENT
from ..dialogue.session import Session
from ..errors import CommandError, ConfigError, GatewayError
from ..protocol.binary.control import Query
from ..protocol.message import Message
from ..records.records import Event, Fix, Status
from ..sources.brief_session import until, until_online, visiting
from ..sources.links import ports
from ..sources.links.ports import IN_USE_REMEDY
from ..sources.place import Place
from ..system.logs import log_to_stderr
from ..system.threads import ThreadPerCall
from .progress import describe_search, erase_progress, showing_progress

DETAILS_WAIT_SECONDS = 3.0
"""How long a receiver that was found gets to say who it is, and then to send a fix."""
QUESTIONS: dict[str | None, list[Message]] = {
    "binary": [Query(1055), ASK_IDENTITY],
    "nmea": [ASK_IDENTITY_IN_NMEA],
    None: [],
}
"""By protocol. Only a timing receiver answers 1055."""


class _Finding(NamedTuple):
    has_receiver: bool
    description: str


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
    """The ports that have a receiver, or `GatewayError` if none has. Prints a line for each as its result comes."""
    places = [Place.parse(where) for where in dict.fromkeys(named or ports.serial_ports())]
    if not places:
        raise GatewayError("this machine has no serial port; plug the adapter in, and see what 'dmesg' says of it")
    for place in places:
        if place.kind == "file":
            raise ConfigError(f"{place.where} is a file; read it with 'decode'")

    sessions: dict[str, Session] = {}

    async def look_at(place: Place) -> _Finding:
        finding = await _look(place, baud, named=bool(named), probe=probe, sessions=sessions)
        sessions.pop(place.where, None)
        erase_progress()
        click.echo(f"{place.where}: {finding.description}", err=to_stderr)
        return finding

    def describe() -> str:
        return "; ".join(f"{where.rpartition('/')[2]}: {describe_search(each)}" for where, each in sessions.items())

    async def look_at_all() -> list[_Finding]:
        asyncio.get_running_loop().set_default_executor(ThreadPerCall())
        with showing_progress(describe):
            return await asyncio.gather(*map(look_at, places))

    findings = asyncio.run(look_at_all())
    found = [place.where for place, finding in zip(places, findings, strict=True) if finding.has_receiver]
    if not found:
        raise GatewayError("no receiver was found")
    return found


async def _look(place: Place, baud: int | None, named: bool, probe: bool, sessions: dict[str, Session]) -> _Finding:
    """Puts its session in `sessions`, where its progress can be seen."""
    if not named and (holder := ports.holder_of(place.where)):
        return _Finding(has_receiver=False, description=f"in use by {holder}; {IN_USE_REMEDY}")
    read_only = not (named or probe)
    fixes: list[Fix] = []

    def note(events: Sequence[Event]) -> None:
        fixes.extend(event for event in events if isinstance(event, Fix))

    session = None
    try:
        with ports.left_as_found(place.where) as claimed:
            if claimed:
                return _Finding(has_receiver=False, description=f"in use; {IN_USE_REMEDY}")
            async with visiting(place.default_name, place, baud, note, read_only) as connection:
                session = connection.session
                sessions[place.where] = session
                await until_online(connection, read_only)
                await _ask_who_it_is(session)
                await until(lambda: fixes and (read_only or session.status.software_version), DETAILS_WAIT_SECONDS)
                description = _describe(session.status, fixes[-1] if fixes else None)
                return _Finding(has_receiver=bool(session.status.protocol), description=description)
    except GatewayError as error:
        if read_only and session and session.status.model:  # It greeted us, and we may not answer.
            description = f"{session.status.model}, waiting to be woken; 'run' wakes it"
            return _Finding(has_receiver=True, description=description)
        fault = str(error)
        if read_only and fault == SILENT:
            fault += ". A receiver that keeps quiet answers only if you name the port"
        # The printed line already starts with the port's name.
        fault = fault.removeprefix(f"{place.where} ").removeprefix("is ")
        return _Finding(has_receiver=False, description=fault)


async def _ask_who_it_is(session: Session) -> None:
    with suppress(CommandError):  # A read-only session refuses to ask.
        replies = [session.submit(question) for question in QUESTIONS[session.status.protocol]]
        await until(lambda: not replies or replies[-1].done(), DETAILS_WAIT_SECONDS)


def _describe(status: Status, fix: Fix | None) -> str:
    if not status.protocol:
        return "a NovAtel receiver, which can supply QZSS values but no fixes"
    line: str = status.protocol
    if status.baud:
        line += f" at {status.baud} baud"
    return f"{line}, {_describe_model(status)}, {_describe_fix(fix)}"


def _describe_model(status: Status) -> str:
    if status.software_version:
        return f"{status.model or 'jupiter'} with firmware {status.software_version}"
    return status.model or "model unknown"


def _describe_fix(fix: Fix | None) -> str:
    if fix is None or fix.mode < 2:
        return "no fix yet"
    if fix.satellites_used:
        return f"{fix.mode}D fix from {fix.satellites_used} satellites"
    return f"{fix.mode}D fix"
