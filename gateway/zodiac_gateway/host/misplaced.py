"""Finds the right table for a key that stands in the wrong one."""

from collections.abc import Iterator
from typing import get_args

from msgspec import Struct
from msgspec.structs import fields

from ..config.file import DialInSettings, FileSettings, ReceiverSettings
from ..errors import UnknownKey
from ..plugin_api.reporting import ReportSettings
from .loading import INSTANCE_MARK, discover, load_in_time

TOP = ""
ANY_PLUGIN = "plugins.NAME"
MOST_PLACES = 3
"""A key that more tables have, such as `listen`, was hardly meant for one of them."""


def explained(error: Exception) -> str:
    """The error's text. For a key that another table has, that says which, in place of a guess at its spelling."""
    if not isinstance(error, UnknownKey):
        return str(error)
    longer = next((each for each in error.choices if each.endswith(f"_{error.key}")), None)
    if longer:
        return f"{error.complaint}; did you mean {longer!r}?"
    table = _unlabelled(error.table)
    takes_report = table.startswith("plugins.") and not table.endswith(".report")
    homes = dict(_homes_of(error.key, any_plugin=table if takes_report else ANY_PLUGIN))
    # The likeliest are those next to where it stands: the tables within this one, and the one around it.
    nearby = [home for home in homes if _are_adjacent(home, table)]
    likely = nearby or list(homes)
    if not likely or len(likely) > MOST_PLACES:
        return str(error)
    advice = " or ".join(_describe(error.key, home.replace(table, error.table, 1), homes[home]) for home in likely)
    return f"{error.complaint}; {advice}"


def _are_adjacent(one: str, other: str) -> bool:
    return TOP not in (one, other) and (one.rpartition(".")[0] == other or other.rpartition(".")[0] == one)


def _unlabelled(table: str) -> str:
    """`plugins.mqtt@remote.owntracks` has the keys of `plugins.mqtt.owntracks`."""
    plugin, mark, rest = table.partition(INSTANCE_MARK)
    if not mark:
        return table
    _, dot, inner = rest.partition(".")
    return plugin + dot + inner


def _describe(key: str, home: str, is_table: bool) -> str:
    if INSTANCE_MARK in home:
        home = ".".join(f'"{part}"' if INSTANCE_MARK in part else part for part in home.split("."))
    if is_table:
        return f"write it as [{home}.{key}]" if home else f"write it as [{key}]"
    return f"it belongs in [{home}]" if home else "it belongs at the top of the file, before the first table"


def _homes_of(key: str, any_plugin: str) -> Iterator[tuple[str, bool]]:
    """Each table that has this key, and whether the key is a table there."""
    sources = discover()
    if key in sources:
        yield "plugins", True
    if key == "report":
        yield any_plugin, True
    kinds: dict[str, type[Struct]] = {
        TOP: FileSettings,
        "receivers.NAME": ReceiverSettings,
        "dial_in": DialInSettings,
        f"{any_plugin}.report": ReportSettings,
    }
    for name, plugin in load_in_time(source for source in sources.values() if source.built_in).items():
        if not isinstance(plugin, str):
            kinds[f"plugins.{name}"] = plugin.settings_type
    for table, kind in kinds.items():
        yield from _homes_within(table, kind, key)


def _homes_within(table: str, kind: type[Struct], key: str) -> Iterator[tuple[str, bool]]:
    for field in fields(kind):
        options = (field.type, *get_args(field.type))
        inner = next((each for each in options if isinstance(each, type) and issubclass(each, Struct)), None)
        if inner is ReportSettings:  # `_homes_of` names the nearest one.
            continue
        if field.encode_name == key:
            yield table, inner is not None
        elif inner and table != TOP:
            yield from _homes_within(f"{table}.{field.encode_name}", inner, key)
