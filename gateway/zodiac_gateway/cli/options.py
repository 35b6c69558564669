"""Merges command-line flags over the configuration file."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from pathlib import Path

import click

from ..config.file import Table, read_table
from ..errors import ConfigError
from ..sources.place import Place, split_name

DEFAULT_OUTPUT = "gpsd"
"""The plugin that runs when no output is named."""

_DATE = re.compile(r"(?P<year>\d{4})(?:[-/.]?(?P<month>\d\d?)(?:[-/.]?(?P<day>\d\d?))?)?")
_MIDDLE_MONTH = 7
"""A year alone stands for its middle."""


def _day(text: str) -> date:
    if text.lower() in ("today", "now"):
        return datetime.now(UTC).date()
    parts = _DATE.fullmatch(text)
    if not parts:
        raise ValueError("write it as 2026-12-01, as a year, or as 'today'")
    day = date(int(parts["year"]), int(parts["month"] or _MIDDLE_MONTH), int(parts["day"] or 1))
    if not 1990 <= day.year < 2070:
        raise ValueError("the year must be from 1990 to 2069")
    return day


def _exact_day(text: str) -> date:
    parts = _DATE.fullmatch(text)
    if parts and not parts["day"]:
        raise ValueError("give the whole date, as in 2026-12-01")
    return _day(text)


config_option = click.option("-c", "--config", "config_file", type=Path, metavar="FILE", help="A TOML configuration.")
plugin_option = click.option(
    "--plugin", "plugins", multiple=True, metavar="FILE.py|NAME", help="Also run this file, or this installed plugin."
)
date_option = click.option(
    "--date", "first_day", type=_exact_day, metavar="DATE", help="The first day of a file whose sentences give no date."
)
near_option = click.option(
    "--near", type=_day, metavar="DATE", help="Move a file's dates by 1024 weeks at a time, to nearest this one."
)


def base_table(config_file: Path | None, plugins: Sequence[str] = ()) -> tuple[Table, Path]:
    """The file's content with the `--plugin` flags added, and the folder at which its paths start."""
    table = read_table(config_file) if config_file else {}
    for plugin in plugins:
        if plugin.endswith(".py") or "/" in plugin:
            table["plugin_files"] = [*table.get("plugin_files", ()), str(Path(plugin).absolute())]
        else:
            subtable(table, "plugins", plugin)
    folder = config_file.absolute().parent if config_file else Path.cwd()
    return table, folder


def subtable(table: Table, *keys: str) -> Table:
    """The table under these keys, created if it is missing."""
    for depth, key in enumerate(keys, 1):
        table = table.setdefault(key, {})
        if not isinstance(table, dict):
            name = ".".join(keys[:depth])
            raise ConfigError(f"{name} must be a table, written [{name}]")
    return table


def set_receivers(table: Table, sources: Sequence[str], flags: Mapping[str, object]) -> None:
    """Sources replace the file's receivers, though one that is named like them keeps their settings.

    `flags` then override each receiver's settings, except those that are None.
    """
    receivers: Table = {}
    for given, where in map(split_name, sources):
        place = Place.parse(where, Path.cwd())
        if given in receivers or any(entry["source"] == place.where for entry in receivers.values()):
            raise ConfigError(f"{given or place.where} is given twice")
        name = given or place.default_name
        if name in receivers:
            name = f"{name}-{len(receivers) + 1}"
        receivers[name] = {**subtable(table, "receivers", name), "source": place.where}
    if receivers:
        table["receivers"] = receivers
    given_flags = {key: value for key, value in flags.items() if value is not None}
    for name in subtable(table, "receivers"):
        subtable(table, "receivers", name).update(given_flags)
