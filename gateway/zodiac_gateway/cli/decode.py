import logging
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import BinaryIO

import click

from ..errors import ConfigError, GatewayError, nearest
from ..host.hookset import HookSet
from ..host.loading import discover
from ..host.logs import log_to_stderr
from ..protocol.message import Message
from ..records.decoder import Decoder
from ..records.records import Event, Fix
from ..sources.captures import Capture
from ..sources.spec import Place, split_name
from .options import near_option

LONG_FILE = 2_000_000
OUTPUT_BUFFER = 1 << 16


@click.command()
@click.argument("file", metavar="FILE|-")
@click.option(
    "-f",
    "--format",
    "format_name",
    default="messages",
    metavar="FORMAT",
    help="messages (the default), gpsd, nmea, csv, gpx, ionutc, qzssionutc, navigation, rinex, rtcm2, or a plugin's.",
)
@near_option
@click.option(
    "--plugin", "plugin_files", multiple=True, type=Path, metavar="FILE.py", help="A plugin with more formats."
)
def decode(file: str, format_name: str, near: date | None, plugin_files: tuple[Path, ...]) -> None:
    """Decode a capture: results on stdout, a summary on stderr.

    FILE may be gzipped, a hex dump, or a folder of recordings. NAME=FILE names the receiver.
    """
    log_to_stderr(logging.WARNING)
    make_writer = _find_format(format_name, plugin_files)
    name, where = split_name(file)
    if Path(where).is_char_device() and where not in ("/dev/stdin", "/dev/null"):
        raise ConfigError(f"{where} is a device; read it with 'run', or pipe it to 'decode -'")
    capture = Capture(where)
    name = name or ("stdin" if where == "-" else Place("file", str(Path(where).absolute())).default_name)
    decoder = Decoder(name, near=near, accept_unchecked=capture.lacks_checksums)
    with open(sys.stdout.fileno(), "wb", OUTPUT_BUFFER, closefd=False) as output:
        writer = _Writer(lambda: make_writer(output))
        try:
            for chunk in _with_progress(capture):
                writer.write(decoder.feed(chunk))
                output.flush()
        finally:
            with suppress(BrokenPipeError):
                writer.write(decoder.flush())
                writer.finish()
    if not writer.messages:
        raise capture.no_data_error()
    skipped = "".join(f", {count} {what.replace('_', ' ')}" for what, count in sorted(decoder.counts.items()))
    click.echo(f"{name}: {writer.messages} messages, {writer.fixes} fixes{skipped}", err=True)


class _Writer:
    """Starts the format at the first message, so that an unreadable file prints nothing."""

    def __init__(self, make: Callable[[], object]) -> None:
        self._make = make
        self._hooks: HookSet | None = None
        self._kinds: Counter[type] = Counter()
        self.fixes = 0

    @property
    def messages(self) -> int:
        return sum(count for kind, count in self._kinds.items() if issubclass(kind, Message))

    def write(self, events: list[Event]) -> None:
        if not events:
            return
        self._hooks = self._hooks or HookSet(self._make())
        handlers, kinds = self._hooks.handlers, list(map(type, events))
        self._kinds.update(kinds)
        self.fixes += len([event for event in events if type(event) is Fix and event.mode > 1])
        for kind, event in zip(kinds, events, strict=True):
            for handler in handlers[kind]:
                handler(event)

    def finish(self) -> None:
        if self._hooks:
            self._hooks.call("stop")


def _find_format(name: str, plugin_files: tuple[Path, ...]) -> Callable[[BinaryIO], object]:
    known: dict[str, Callable[[BinaryIO], object]] = {}
    for source in discover(plugin_files).values():
        try:
            for formats in source.load().hooks.call("decode_formats"):
                known |= formats
        except GatewayError as error:
            click.echo(f"warning: plugin {source.name} was not loaded: {error}", err=True)
        if name in known:
            return known[name]
    raise ConfigError(f"unknown format {name!r}; {nearest(name, known)}")


def _with_progress(capture: Capture) -> Iterator[bytes]:
    if (capture.size or 0) < LONG_FILE or not sys.stderr.isatty() or sys.stdout.isatty():
        yield from capture
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("Decoding", total=capture.size)
        for chunk in capture:
            progress.update(task, completed=capture.bytes_read)
            yield chunk
