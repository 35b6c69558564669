import asyncio
import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import click

from ..dialogue.examination import QUERIES, STREAMED, Examination
from ..errors import GatewayError
from ..net.network import describe_error
from ..records.records import Event, RawData
from ..sources.brief_session import until, until_online, visiting
from ..sources.files.captures import RECORDING_HEADER
from ..sources.place import Place, check_writable, split_name
from ..system.logs import log_to_stderr
from .progress import describe_search, showing_progress

ANSWER_WAIT_SECONDS = 1.0
"""Before the next query goes out. An answer that comes later still counts."""


@click.command()
@click.argument("port")
@click.option("-o", "--output", type=Path, metavar="FILE", help="Where to save the bytes; by default examine-TIME.bin.")
@click.option("--baud", type=click.IntRange(50), help="Use this rate, and do not search.")
@click.option("--seconds", type=click.FloatRange(0), default=8, show_default=True, help="How long to watch afterwards.")
def examine(port: str, output: Path | None, baud: int | None, seconds: float) -> None:
    """Send a receiver every harmless query, and report how it bears out this gateway's readings.

    It changes no setting, but it switches a Jupiter-T that is in Motorola mode to Zodiac binary.
    For the fullest report, wait until the receiver has had a fix for a quarter of an hour.
    """
    log_to_stderr(logging.ERROR)
    _, where = split_name(port)
    place = Place.parse(where)
    check_writable(place)
    output = output or Path(time.strftime("examine-%Y%m%dT%H%M%S.bin"))
    try:
        with output.open("xb") as file:
            file.write(RECORDING_HEADER)
            click.echo("A Jupiter-T in Motorola mode will be switched to Zodiac binary. No setting changes.", err=True)
            report = asyncio.run(_examine(place, baud, seconds, file))
            click.echo("\n".join(report))
    except OSError as error:
        raise GatewayError(f"cannot write {output}: {describe_error(error)}") from None
    except GatewayError:
        if output.stat().st_size == len(RECORDING_HEADER):  # Nothing was heard.
            output.unlink()
        raise
    click.echo(f"\nThe bytes are saved in {output}. They hold your position, so take care whom you give them to.")


async def _examine(place: Place, baud: int | None, seconds: float, file: BinaryIO) -> list[str]:
    """Saves what the receiver sends in `file`, and returns the lines of the report."""
    examination = Examination()

    def note(events: Sequence[Event]) -> None:
        examination.note(events)
        file.writelines(event.data for event in events if isinstance(event, RawData))

    async with visiting(place.default_name, place, baud, note) as connection:
        with showing_progress(lambda: describe_search(connection.session)):
            session = await until_online(connection)
        click.echo(f"Examining {place.where}, which takes about half a minute.", err=True)
        protocol = session.status.protocol
        queries = QUERIES[protocol]
        with showing_progress(lambda: f"query {len(examination.asked)} of {len(queries)}"):
            for query in queries:
                reply = session.submit(query)
                examination.asked[query] = reply
                await until(reply.done, ANSWER_WAIT_SECONDS)
        with showing_progress(lambda: f"watching for {seconds:g} s"):
            for _ in range(round(seconds)):
                if protocol == "binary":
                    for query in STREAMED:
                        session.submit(query)
                await asyncio.sleep(1)
        return examination.report(session.status, session.decoder)
