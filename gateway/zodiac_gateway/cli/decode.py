import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import date
from functools import partial
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import click

from ..errors import ConfigError, GatewayError, nearest
from ..host.hookset import HookSet
from ..host.loading import discover
from ..net.network import describe_error
from ..records.decoder import Decoder
from ..records.demand import Demand
from ..records.records import Event, Status
from ..sources.files.file_decoder import FileDecoder
from ..sources.place import Place, split_name
from ..system.logs import log_to_stderr
from . import report
from .options import near_option

LONG_FILE = 2_000_000
OUTPUT_BUFFER = 1 << 16


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE|- ...")
@click.option(
    "-f",
    "--format",
    "format_name",
    metavar="FORMAT",
    help="messages (the default), gpsd, nmea, csv, gpx, ionutc, qzssionutc, navigation, rinex, rtcm2, or a plugin's.",
)
@click.option(
    "-o", "--output", "output_file", type=Path, metavar="FILE", help="Write here; .gpx and .csv set the format."
)
@near_option
@click.option(
    "--plugin", "plugin_files", multiple=True, type=Path, metavar="FILE.py", help="A plugin with more formats."
)
def decode(
    files: tuple[str, ...],
    format_name: str | None,
    output_file: Path | None,
    near: date | None,
    plugin_files: tuple[Path, ...],
) -> None:
    """Decode captures: results on stdout, a summary on stderr.

    A FILE may be compressed, a zip archive, a hex dump, or a folder. NAME=FILE names the receiver.
    """
    log_to_stderr(logging.WARNING)
    suffix = output_file.suffix.lower()[1:] if output_file else ""
    make_writer = _find_format(format_name or (suffix if suffix in ("gpx", "csv") else "messages"), plugin_files)
    sources = [_checked(*split_name(file), output_file) for file in files]
    errors: list[GatewayError] = []
    with ExitStack() as stack:
        writer = _Writer(make_writer, lambda: stack.enter_context(_opened(output_file)))
        try:
            for name, where in sources:
                errors += _decode_one(
                    name, FileDecoder(where, partial(Decoder, name, near=near, demand=writer.demand)), writer
                )
        finally:
            with suppress(BrokenPipeError):
                writer.finish()
    for error in errors[:-1]:
        report(error)
    if errors:
        raise errors[-1]


def _checked(name: str | None, where: str, output: Path | None) -> tuple[str, str]:
    path = Path(where)
    if path.is_char_device() and where not in ("/dev/stdin", "/dev/null"):
        raise ConfigError(f"{where} is a device; read it with 'run', or pipe it to 'decode -'")
    if output and path.resolve() in (output.resolve(), output.resolve().parent):
        raise ConfigError(f"writing {output} would spoil what is being read; choose another place")
    return name or ("stdin" if where == "-" else Place("file", str(path.absolute())).default_name), where


@contextmanager
def _opened(file: Path | None) -> Iterator[BinaryIO]:
    to_stdout = file is None or str(file) == "-"
    try:
        with open(
            sys.stdout.fileno() if to_stdout else str(file), "wb", OUTPUT_BUFFER, closefd=not to_stdout
        ) as output:
            yield output
    except BrokenPipeError:
        raise
    except OSError as error:
        raise GatewayError(f"cannot write {file or 'the output'}: {describe_error(error)}") from None


def _decode_one(name: str, reading: FileDecoder, writer: "_Writer") -> list[GatewayError]:
    try:
        for piece in _with_progress(reading):
            if piece is None:
                writer.end_stream(name)
            else:
                writer.write(piece[1])
    except GatewayError as error:
        return [error]
    writer.end_stream(name)
    if reading.messages:
        skipped = "".join(f", {count} {what.replace('_', ' ')}" for what, count in sorted(reading.counts.items()))
        click.echo(f"{name}: {reading.messages} messages, {reading.fixes} fixes{skipped}", err=True)
    return reading.errors


class _Writer:
    """Starts the format at the first message, so that an unreadable file prints nothing."""

    def __init__(self, make: Callable[[BinaryIO], object], open_output: Callable[[], BinaryIO]) -> None:
        self._make, self._open_output = make, open_output
        self.demand = Demand()
        self._started: tuple[BinaryIO, HookSet] | None = None

    def write(self, events: list[Event]) -> None:
        if events:
            output, hooks = self._started = self._started or (out := self._open_output(), HookSet(self._make(out)))
            handlers = hooks.handlers
            self.demand.update(handlers.__getitem__)
            for event in events:
                for handler in handlers[type(event)]:
                    handler(event)
            output.flush()

    def end_stream(self, receiver: str) -> None:
        if self._started:
            self.write([Status(receiver, online=False, source=receiver, live=False, problem="end of file")])

    def finish(self) -> None:
        if self._started:
            self._started[1].call("stop")


def _find_format(name: str, plugin_files: tuple[Path, ...]) -> Callable[[BinaryIO], object]:
    known: dict[str, Callable[[BinaryIO], object]] = {}
    for source in discover(plugin_files).values():
        try:
            for formats in source.load().hooks.call("decode_formats"):
                known |= formats
        except GatewayError as error:
            click.echo(f"warning: plugin {source.name} was not loaded: {error}", err=True)
        if found := known.get(name) or known.get(name.lower()):
            return found
    raise ConfigError(f"unknown format {name!r}; {nearest(name, known)}")


def _with_progress(reading: FileDecoder) -> Iterator[tuple[bytes, list[Event]] | None]:
    pieces = iter(reading)
    yield from islice(pieces, 1)
    container = reading.container
    if not container or (container.size or 0) < LONG_FILE or not sys.stderr.isatty() or sys.stdout.isatty():
        yield from pieces
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("Decoding", total=container.size)
        for piece in pieces:
            progress.update(task, completed=container.bytes_read)
            yield piece
