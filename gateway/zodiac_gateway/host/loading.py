"""Finds plugins, by entry point or file, and imports them."""

import importlib.util
import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import EntryPoint, entry_points
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import get_origin

from ..config.changes import revision_of
from ..config.file import Config, Table
from ..config.settings import Settings, convert
from ..errors import ConfigError, GatewayError, nearest
from ..plugin_api.hooks import PROJECT
from ..plugin_api.reporting import ReportSettings
from ..system.threads import ThreadPerCall
from .hookset import HookSet

DISTRIBUTION = "zodiac-gateway"
IMPORT_WAIT = 10.0
HELPERS = f"{PROJECT}.helpers"
"""The entry-point group that names the plugins that are not outputs."""
INSTANCE_MARK = "@"

_imported: set[str] = set()


@dataclass(frozen=True)
class PluginSource:
    name: str
    origin: str
    fetch: Callable[[], object]
    is_output: bool = True
    revision: object = None
    """Differs once a plugin's file has been edited."""

    @property
    def built_in(self) -> bool:
        return self.origin == DISTRIBUTION

    def load(self) -> "Plugin":
        """Raises `GatewayError` with the reason."""
        try:
            fetched = self.fetch()
            holder = fetched() if isinstance(fetched, type) else fetched
            hooks = HookSet(holder)
            kinds = hooks.call("settings_type")
        except GatewayError as error:
            raise GatewayError(str(error)) from None  # Even a ConfigError from here is the plugin's fault alone.
        except (Exception, SystemExit) as error:
            raise GatewayError(f"{type(error).__name__}: {error}") from error
        if not hooks.names:
            raise GatewayError("it has no hooks; mark each with @hookimpl")
        if kinds and not isinstance(kinds[0], type) and get_origin(kinds[0]) is None:
            raise GatewayError("settings_type must return the class of the settings, and not an instance")
        summary = (holder.__doc__ or "").strip().partition("\n")[0]
        return Plugin(
            self.name, summary, hooks, kinds[0] if kinds else Settings, getattr(holder, "RUNS_ON_LOOP", False)
        )


@dataclass(frozen=True)
class Plugin:
    name: str
    summary: str
    hooks: HookSet
    settings_type: type[Settings]
    runs_on_loop: bool

    def read_settings(self, table: Table, folder: Path) -> tuple[Settings, ReportSettings | None]:
        """Its own settings, and the `report` table that the host offers to every plugin."""
        key = f"plugins.{self.name}"
        own = {name: value for name, value in table.items() if name != "report"}
        report = convert(table["report"], ReportSettings, f"{key}.report", folder) if "report" in table else None
        return convert(own, self.settings_type, key, folder), report


def discover(files: Iterable[Path] = ()) -> dict[str, PluginSource]:
    """Every plugin that could run, built-in ones first. Nothing is imported yet."""
    points = entry_points()
    helpers = points.select(group=HELPERS).names
    sources = [
        PluginSource(
            point.name,
            point.dist.name if point.dist else point.value,
            partial(_import_installed, point),
            is_output=point.name not in helpers,
        )
        for point in points.select(group=PROJECT)
    ]
    found: dict[str, PluginSource] = {}
    for source in sorted(sources, key=lambda source: (not source.built_in, source.name)):
        found.setdefault(source.name, source)
    for file in dict.fromkeys(files):
        if not file.is_file():
            raise ConfigError(f"there is no plugin file {str(file)!r}")
        if file.stem in found:
            raise ConfigError(f"{file} has the name of the plugin from {found[file.stem].origin}; rename the file")
        found[file.stem] = PluginSource(file.stem, str(file), partial(_import_file, file), revision=revision_of(file))
    return found


def select(config: Config, found: dict[str, PluginSource], default_output: str | None = None) -> list[PluginSource]:
    """Those that the configuration names. `NAME@LABEL` is a further instance of NAME."""
    instances: dict[str, list[str]] = {}
    for name in config.plugins:
        plugin, mark, label = (name, "", "") if name in found else name.rpartition(INSTANCE_MARK)
        if plugin not in found:
            raise ConfigError(f"unknown plugin {plugin or name!r}; {nearest(plugin or name, found)}")
        if mark and not re.fullmatch(r"[A-Za-z0-9_.-]{1,32}", label):
            raise ConfigError(f"plugins.{name}: after the {mark}, use up to 32 letters, digits and _.-")
        instances.setdefault(plugin, []).append(name)
    for file in config.plugin_files:
        instances.setdefault(file.stem, [file.stem])
    if default_output and not any(found[plugin].is_output for plugin in instances):
        instances[default_output] = [default_output]
    return [replace(source, name=name) for plugin, source in found.items() for name in instances.get(plugin, ())]


def load_in_time(sources: Iterable[PluginSource]) -> dict[str, Plugin | str]:
    """Each plugin, or why it did not load. For commands that only look, and must not hang."""
    outcomes: dict[str, Plugin | str] = {}
    for source in sources:
        try:
            outcomes[source.name] = ThreadPerCall().submit(source.load).result(IMPORT_WAIT)
        except TimeoutError:
            outcomes[source.name] = f"importing it takes more than {IMPORT_WAIT:g} s"
        except (GatewayError, RuntimeError) as error:
            outcomes[source.name] = str(error)
    return outcomes


def _import_installed(point: EntryPoint) -> object:
    """From the second time on it is a fresh copy of the module, so that instances share no globals."""
    module = importlib.import_module(point.module)
    if point.value in _imported and module.__spec__ and module.__spec__.loader:
        module.__spec__.loader.exec_module(module := importlib.util.module_from_spec(module.__spec__))
    _imported.add(point.value)
    return attrgetter(point.attr)(module) if point.attr else module


def _import_file(file: Path) -> object:
    if file.suffix != ".py":
        raise GatewayError("a plugin file's name must end in .py")
    module = sys.modules[f"zodiac_plugin_{file.stem}"] = ModuleType(f"zodiac_plugin_{file.stem}")
    module.__file__ = str(file)
    # Not through the import system, whose cache misses an edit within the same second.
    exec(compile(file.read_bytes(), file, "exec"), vars(module))
    return module
