import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import date
from functools import partial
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
from ..records.time.assumed_date import AssumedDate
from ..sources.files.file_decoder import FileDecoder
from ..sources.place import Place, split_name
from ..system.logs import log_to_stderr
from . import report
from .options import date_option, near_option

LONG_FILE_BYTES = 1_000_000
"""The progress bar appears after this many have been decoded. A file's size does not tell, since it may be packed."""
OUTPUT_BUFFER_BYTES = 1 << 16
"""Gathers a format's many small writes into few system calls."""
DEFAULT_FORMAT = "messages"

MakeFormat = Callable[[BinaryIO], object]
"""Given the output, makes an object whose hooks write the events to it."""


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
@date_option
@click.option(
    "--plugin", "plugin_files", multiple=True, type=Path, metavar="FILE.py", help="A plugin with more formats."
)
def decode(
    files: tuple[str, ...],
    format_name: str | None,
    output_file: Path | None,
    near: date | None,
    first_day: date | None,
    plugin_files: tuple[Path, ...],
) -> None:
    """Decode captures: results on stdout, a summary on stderr.

    A FILE may be compressed, a zip archive, a hex dump, or a folder. NAME=FILE names the receiver.
    """
    log_to_stderr(logging.WARNING)
    make_format = _find_format(format_name or _format_for(output_file), plugin_files)
    sources = []
    for given_name, where in map(split_name, files):
        _check_source(where, output_file)
        sources.append((given_name or _default_name(where), where))

    results_go_to_terminal = _is_stdout(output_file) and sys.stdout.isatty()
    shows_progress = sys.stderr.isatty() and not results_go_to_terminal
    errors: list[GatewayError] = []
    with ExitStack() as stack:
        writer = _Writer(make_format, lambda: stack.enter_context(_opened(output_file)))
        try:
            for name, where in sources:
                assumed_date = AssumedDate(first_day) if first_day else None
                new_decoder = partial(Decoder, name, near=near, demand=writer.demand, assumed_date=assumed_date)
                errors += _decode_one(name, FileDecoder(where, new_decoder), writer, shows_progress)
        finally:
            with suppress(BrokenPipeError):
                writer.finish()
    if errors:
        for error in errors[:-1]:
            report(error)
        raise errors[-1]  # It is reported like the others, and sets the exit status.


def _format_for(output_file: Path | None) -> str:
    if output_file and output_file.suffix.lower() in (".gpx", ".csv"):
        return output_file.suffix.lower().removeprefix(".")
    return DEFAULT_FORMAT


def _default_name(where: str) -> str:
    if where == "-":
        return "stdin"
    return Place("file", str(Path(where).absolute())).default_name


def _check_source(where: str, output: Path | None) -> None:
    path = Path(where)
    if path.is_char_device() and where not in ("/dev/stdin", "/dev/null"):
        raise ConfigError(f"{where} is a device; read it with 'run', or pipe it to 'decode -'")
    if output and path.resolve() in (output.resolve(), output.resolve().parent):
        raise ConfigError(f"writing {output} would spoil what is being read; choose another place")


def _is_stdout(file: Path | None) -> bool:
    return file is None or str(file) == "-"


@contextmanager
def _opened(file: Path | None) -> Iterator[BinaryIO]:
    to_stdout = _is_stdout(file)
    target = sys.stdout.fileno() if to_stdout else str(file)
    try:
        with open(target, "wb", OUTPUT_BUFFER_BYTES, closefd=not to_stdout) as output:
            yield output
    except BrokenPipeError:
        raise
    except OSError as error:
        raise GatewayError(f"cannot write {file or 'the output'}: {describe_error(error)}") from None


def _decode_one(name: str, reading: FileDecoder, writer: "_Writer", shows_progress: bool) -> list[GatewayError]:
    """Writes one source's events and its summary, and returns what went wrong."""
    try:
        for piece in _with_progress(reading) if shows_progress else reading:
            if piece is None:
                writer.end_stream(name)
            else:
                _, events = piece
                writer.write(events)
    except GatewayError as error:
        return [error]
    writer.end_stream(name)
    if reading.messages:
        skipped = "".join(f", {count} {what.replace('_', ' ')}" for what, count in sorted(reading.counts.items()))
        click.echo(f"{name}: {reading.messages} messages, {reading.fixes} fixes{skipped}", err=True)
    return reading.errors


class _Writer:
    """Hands events to a format.

    The output is opened and the format made at the first event, so that an unreadable file prints nothing.
    From then on, `demand` tells the decoders which records the format takes.
    """

    def __init__(self, make_format: MakeFormat, open_output: Callable[[], BinaryIO]) -> None:
        self.demand = Demand()
        self._make_format = make_format
        self._open_output = open_output
        self._output: BinaryIO | None = None
        self._hooks: HookSet | None = None

    def write(self, events: list[Event]) -> None:
        if not events:
            return
        if self._output is None or self._hooks is None:
            self._output = self._open_output()
            self._hooks = HookSet(self._make_format(self._output))
        handlers = self._hooks.handlers
        self.demand.update(handlers.__getitem__)
        for event in events:
            for handler in handlers[type(event)]:
                handler(event)
        self._output.flush()

    def end_stream(self, receiver: str) -> None:
        if self._hooks is not None:
            self.write([Status(receiver, online=False, source=receiver, live=False, problem="end of file")])

    def finish(self) -> None:
        if self._hooks is not None:
            self._hooks.call("stop")


def _find_format(name: str, plugin_files: tuple[Path, ...]) -> MakeFormat:
    """Loads plugins only until one has the format."""
    known: dict[str, MakeFormat] = {}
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
    """The pieces of `reading`. A long file gets a bar."""
    pieces = iter(reading)
    decoded = 0
    for piece in pieces:
        yield piece
        decoded += len(piece[0]) if piece else 0
        if decoded >= LONG_FILE_BYTES:
            break
    container = reading.container
    if decoded < LONG_FILE_BYTES or not (container and container.size):
        yield from pieces
        return
    fit_to_terminal = 0
    with click.progressbar(length=container.size, label="Decoding", file=sys.stderr, width=fit_to_terminal) as bar:
        bytes_shown = 0
        for piece in pieces:
            bar.update(container.bytes_read - bytes_shown)
            bytes_shown = container.bytes_read
            yield piece
        bar.update(container.size - bytes_shown)  # An archive's index is never counted.
