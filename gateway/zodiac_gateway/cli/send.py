import asyncio
import inspect
import logging
import time
from collections.abc import Sequence

import click
import msgspec

from ..dialogue.commands import CommandQueue, Reply
from ..errors import CommandError, ConfigError, GatewayError
from ..protocol.commands import COMMANDS, OUTPUTS, command_fields, command_name, parse_command_words
from ..protocol.message import Message
from ..records.records import Event
from ..sources.brief_session import until, visiting
from ..sources.place import Place, check_writable, split_name
from ..system.logs import log_to_stderr

OUTCOMES = {
    "acknowledged": "acknowledged",
    "sent": "sent; no acknowledgement came, which is normal for many receivers",
    "refused": "the receiver refused it; its firmware may lack this message",
    "unanswered": "the receiver did not answer; its firmware may lack this message, or it has no data for it yet",
}
"""By the status of the reply."""
DRAIN_MARGIN_SECONDS = 0.05
"""Added to the time at which the last byte should have left, before the port is closed."""


def _describe(name: str) -> str:
    kind = COMMANDS[name]
    defaults = {field.name: field.default for field in msgspec.structs.fields(kind)}
    number = f" ({kind.ID})" if hasattr(kind, "ID") else ""
    lines = [f"  {name}{number}: {inspect.getdoc(kind)}"]
    for field, declaration in command_fields(kind).items():
        accepted = declaration.accepts() or "a value"
        lines.append(f"      {field}={accepted} [{_describe_default(defaults[field])}]")
    return "\n".join(lines)


def _describe_default(default: object) -> str:
    if default is msgspec.NODEFAULT:
        return "required"
    if default is None:
        return "optional"
    return f"default {default}".lower()


class _WithCommandList(click.Command):
    """Ends the help with every command and query that can be sent."""

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write("\nCommands:\n" + "\n".join(map(_describe, COMMANDS)) + "\n")
        with formatter.section("Queries (an output's name or ID)"):
            formatter.write_text(", ".join(f"{name} ({number})" for name, number in OUTPUTS.items()))


@click.command(cls=_WithCommandList)
@click.argument("source")
@click.argument("command")
@click.argument("fields", nargs=-1, metavar="[FIELD=VALUE]...")
@click.option("--baud", type=click.IntRange(50), help="Use this rate, and do not search.")
@click.option(
    "--wait",
    type=click.FloatRange(0),
    default=30,
    show_default=True,
    help="Seconds to look for the receiver; 0 sends blind.",
)
@click.option("--confirm", is_flag=True, help="Allow a command that erases memory; the same as confirm=true.")
@click.option("--dry-run", is_flag=True, help="Print the bytes in hex, and send nothing.")
def send(
    source: str, command: str, fields: tuple[str, ...], baud: int | None, wait: float, confirm: bool, dry_run: bool
) -> None:
    """Send a command or a query, and print the reply.

    \b
        zodiac-gateway send /dev/ttyUSB0 elevation-mask angle=10
        zodiac-gateway send /dev/ttyUSB0 user-settings
    """
    log_to_stderr(logging.ERROR)
    words = [command, *fields]
    try:
        if confirm and command_name(command) in COMMANDS:
            words.append("confirm=true")
        message = parse_command_words(words)
    except CommandError as error:
        raise ConfigError(str(error)) from None
    if dry_run:
        click.echo(CommandQueue().encode(message, 0).hex(" ", -2).upper())
        return
    name, where = split_name(source)
    place = Place.parse(where)
    check_writable(place)
    reply = asyncio.run(_exchange(name or place.default_name, place, baud, wait, message))
    if reply.status in ("refused", "unanswered"):
        raise GatewayError(f"{command_name(command)}: {OUTCOMES[reply.status]}")


def _ignore(events: Sequence[Event]) -> None:
    pass


async def _exchange(name: str, place: Place, baud: int | None, wait: float, message: Message) -> Reply:
    async with visiting(name, place, baud, _ignore) as connection:
        session = connection.session
        await until(lambda: session.status.online or not connection.link, wait)
        if wait and not session.status.online:
            problem = f"no receiver answered on {place.where}: {session.status.problem}"
            if connection.link:
                problem += "; or send blind with --wait 0"
            raise GatewayError(problem)
        reply = await asyncio.wrap_future(session.submit(message, blind=not wait))
        for answer in reply.messages:
            click.echo(answer.to_json())
        if reply.status in ("acknowledged", "sent"):
            click.echo(f"{message.name}: {OUTCOMES[reply.status]}", err=True)
        # Stay until the bytes have left and the rate limit has passed, so that the next `send` cannot break it.
        transmitter = session.transmitter
        drained_at = transmitter.free_at + DRAIN_MARGIN_SECONDS
        allowed_again_at = transmitter.commands.allowed_at(type(message))
        await asyncio.sleep(max(drained_at, allowed_again_at) - time.monotonic())
        return reply
