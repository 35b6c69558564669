"""Finds the right table for a key that stands in the wrong one."""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec import inspect

from ..config.file import FileSettings, ReceiverSettings
from ..config.settings import unwrapped
from ..errors import UnknownKey
from ..plugin_api.reporting import ReportSettings
from .loading import INSTANCE_MARK, discover, load_in_time

TablePath = tuple[str, ...]
TOP: TablePath = ()
MOST_PLACES = 2
"""A key that more tables have, such as `listen`, was hardly meant for one of them."""


class _Home(NamedTuple):
    """A table that has the key."""

    table: TablePath
    key_is_table: bool
    is_repeated: bool = False
    """Whether it is one of an array of tables, which is written in double brackets."""


def explained(error: Exception) -> str:
    """The error's text. An unknown key gets the key that it may stand for, and the tables that have it.

    That imports every built-in plugin, which can take seconds.
    """
    if not isinstance(error, UnknownKey):
        return str(error)
    spelling = min(_resembling(error), key=len, default=None)
    places = " or ".join(_describe(error.key, home) for home in _likely_homes(error))
    if spelling and places:
        return f"{error.complaint}; did you mean {spelling!r}? Otherwise {places}"
    if spelling:
        return f"{error.complaint}; did you mean {spelling!r}?"
    if places:
        return f"{error.complaint}; {places}"
    return str(error)


def _resembling(error: UnknownKey) -> list[str]:
    """The keys of its own table that are a longer or a shorter form of it."""
    key = error.key
    is_a_plugins_table = len(error.table) == 2 and error.table[0] == "plugins"
    choices = [*error.choices, "report"] if is_a_plugins_table else error.choices
    longer = [each for each in choices if each.startswith(key) or each.endswith(f"_{key}")]
    shorter = [each for each in choices if key == f"{each}s" or key.startswith(f"{each}_")]
    return longer + shorter


def _likely_homes(error: UnknownKey) -> list[_Home]:
    homes = list(_homes_of(error.key, error.table))
    if error.table == ("plugins",):  # Only a table can stand there.
        homes = [home for home in homes if home.key_is_table]
    nearby = [home for home in homes if _are_adjacent(home.table, error.table)]
    likely = nearby or homes
    return likely if len(likely) <= MOST_PLACES else []


def _are_adjacent(one: TablePath, other: TablePath) -> bool:
    """Whether one lies directly within the other."""
    return TOP not in (one, other) and (one[:-1] == other or other[:-1] == one)


def _describe(key: str, home: _Home) -> str:
    names = [f'"{name}"' if INSTANCE_MARK in name else name for name in home.table]
    if home.key_is_table:
        return f"write it as [{'.'.join([*names, key])}]"
    if home.table == TOP:
        return "it belongs at the top of the file, before the first table"
    header = f"[{'.'.join(names)}]"
    return f"it belongs in [{header}]" if home.is_repeated else f"it belongs in {header}"


def _homes_of(key: str, found_in: TablePath) -> Iterator[_Home]:
    sources = discover()
    is_in_a_plugin = len(found_in) >= 2 and found_in[0] == "plugins"
    reporter = found_in if is_in_a_plugin and found_in[-1] != "report" else ("plugins", "NAME")
    if key in sources:
        yield _Home(("plugins",), key_is_table=True)
    if key == "report":
        yield _Home(reporter, key_is_table=True)

    kinds: dict[TablePath, type] = {
        TOP: FileSettings,
        ("receivers", "NAME"): ReceiverSettings,
        (*reporter, "report"): ReportSettings,
    }
    for name, plugin in load_in_time(source for source in sources.values() if source.built_in).items():
        if isinstance(plugin, str):  # It did not load.
            continue
        is_this_one = is_in_a_plugin and found_in[1].partition(INSTANCE_MARK)[0] == name
        kinds["plugins", found_in[1] if is_this_one else name] = plugin.settings_type
    for table, kind in kinds.items():
        yield from _homes_within(table, inspect.type_info(kind), key)


def _homes_within(table: TablePath, kind: inspect.Type, key: str) -> Iterator[_Home]:
    is_repeated = isinstance(kind, inspect.CollectionType)
    if isinstance(kind, inspect.CollectionType):
        kind = kind.item_type
    if not isinstance(kind, inspect.StructType):
        return
    for field in kind.fields:
        if field.encode_name == "report":  # `_homes_of` names the nearest one.
            continue
        inner = unwrapped(field.type)
        if field.encode_name == key:
            yield _Home(table, key_is_table=isinstance(inner, inspect.StructType), is_repeated=is_repeated)
        else:
            yield from _homes_within((*table, field.encode_name), inner, key)
