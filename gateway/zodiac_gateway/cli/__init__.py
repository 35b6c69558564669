"""The command line: one file a command, each imported only when it is used."""

import gc
import importlib
import os
import sys

import click

from ..errors import ConfigError, GatewayError, UnknownKey

COMMANDS = (
    "run",
    "scan",
    "examine",
    "decode",
    "transcode",
    "send",
    "simulate",
    "demo",
    "probe",
    "plugins",
    "check",
    "schema",
)
"""In the order of the help."""
GC_THRESHOLD = 4000
"""Allocations between collections. With the usual 700, each batch of records sets off a search for cycles in vain."""


class _Commands(click.Group):
    """Finds each command in the module of its name, and turns its errors into a line and an exit status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = importlib.import_module(f"{__name__}.{cmd_name}")
        command: click.Command = getattr(module, cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> object:
        gc.set_threshold(GC_THRESHOLD)
        try:
            return super().invoke(ctx)
        except GatewayError as error:
            report(error)
            ctx.exit(exit_status(error))
        except BrokenPipeError:  # As after `| head`, which is no failure.
            # Python flushes stdout at the exit, which would fail again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(0)


def report(error: GatewayError) -> None:
    click.echo(error_line(error), err=True)


def error_line(error: GatewayError) -> str:
    text = str(error)
    if isinstance(error, UnknownKey):
        from ..host.misplaced import explained  # It loads every plugin.

        text = explained(error)
    return f"error: {text}"


def exit_status(error: GatewayError) -> int:
    """2 for wrong usage or configuration, 1 for any other failure."""
    return 2 if isinstance(error, ConfigError) else 1


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="zodiac-gateway")
def main() -> None:
    """Read Rockwell Zodiac GPS receivers, and republish them as gpsd JSON, MQTT, RTCM and more."""
