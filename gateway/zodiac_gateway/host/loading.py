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

from ..config.file import Config, Table
from ..config.fingerprints import Fingerprint, plugin_fingerprint, revision_of
from ..config.settings import Settings, convert
from ..errors import ConfigError, GatewayError, UnknownKey
from ..plugin_api.hooks import PROJECT
from ..plugin_api.reporting import ReportSettings
from ..system.threads import ThreadPerCall
from .hookset import FILE_MODULE_PREFIX, HookSet

DISTRIBUTION = "zodiac-gateway"
IMPORT_WAIT = 10.0
"""Seconds that a reload, or a command that only looks at plugins, waits for an import."""
SLOW_IMPORT = f"importing it takes more than {IMPORT_WAIT:g} s"
HELPERS = f"{PROJECT}.helpers"
"""The entry-point group that names the plugins that are not outputs."""
INSTANCE_MARK = "@"

_imported: set[str] = set()
"""The entry points whose module some instance has already been given."""


class _Reporting(Settings, frozen=True):
    """The part of every plugin's table that is the host's."""

    report: ReportSettings


@dataclass(frozen=True)
class PluginSource:
    """A plugin that has been found, and not yet imported."""

    name: str
    origin: str
    """Its distribution or its file."""
    fetch: Callable[[], object]
    """Imports it, and returns its module, class or instance."""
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
        settings_type = kinds[0] if kinds else Settings
        if not isinstance(settings_type, type) and get_origin(settings_type) is None:
            raise GatewayError("settings_type must return the class of the settings, and not an instance")
        return Plugin(
            name=self.name,
            summary=(holder.__doc__ or "").strip().partition("\n")[0],
            hooks=hooks,
            settings_type=settings_type,
            runs_on_loop=getattr(holder, "RUNS_ON_LOOP", False),
        )


@dataclass(frozen=True)
class Plugin:
    """A plugin that has been imported, and not yet started."""

    name: str
    summary: str
    hooks: HookSet
    settings_type: type[Settings]
    runs_on_loop: bool

    def read_settings(self, table: Table, folder: Path) -> tuple[Settings, ReportSettings | None]:
        """Its own settings, and the `report` table that the host offers to every plugin."""
        key = f"plugins.{self.name}"
        own = dict(table)
        report = None
        if "report" in own:
            report = convert({"report": own.pop("report")}, _Reporting, key, folder).report
        return convert(own, self.settings_type, key, folder), report


@dataclass(frozen=True)
class ConfiguredPlugin:
    """All that it takes to start a plugin, and to start it again just so."""

    source: PluginSource
    config: Config
    fingerprint: Fingerprint


def configure(source: PluginSource, config: Config) -> ConfiguredPlugin:
    fingerprint = plugin_fingerprint(config, source.name, code=(source.origin, source.revision))
    return ConfiguredPlugin(source=source, config=config, fingerprint=fingerprint)


def discover(files: Iterable[Path] = ()) -> dict[str, PluginSource]:
    """Every plugin that could run, built-in ones first. Nothing is imported yet."""
    found: dict[str, PluginSource] = {}
    for source in sorted(_installed(), key=lambda source: (not source.built_in, source.name)):
        found.setdefault(source.name, source)  # So no other package can take a built-in's name.
    for file in dict.fromkeys(files):  # A flag and the configuration may name the same one.
        if not file.is_file():
            raise ConfigError(f"there is no plugin file {str(file)!r}")
        if file.stem in found:
            raise ConfigError(f"{file} has the name of the plugin from {found[file.stem].origin}; rename the file")
        found[file.stem] = PluginSource(
            name=file.stem, origin=str(file), fetch=partial(_import_file, file), revision=revision_of(file)
        )
    return found


def _installed() -> list[PluginSource]:
    points = entry_points()
    helpers = points.select(group=HELPERS).names
    return [
        PluginSource(
            name=point.name,
            origin=point.dist.name if point.dist else point.value,
            fetch=partial(_import_installed, point),
            is_output=point.name not in helpers,
        )
        for point in points.select(group=PROJECT)
    ]


def select(config: Config, found: dict[str, PluginSource], default_output: str | None = None) -> list[PluginSource]:
    """Those that the configuration names, in the order of `found`. `NAME@LABEL` is a further instance of NAME."""
    instances: dict[str, list[str]] = {}
    for name in config.plugins:
        instances.setdefault(_plugin_of(name, found), []).append(name)
    for file in config.plugin_files:
        instances.setdefault(file.stem, [file.stem])  # It needs no table.
    if default_output and not any(found[plugin].is_output for plugin in instances):
        instances[default_output] = [default_output]
    return [replace(source, name=name) for plugin, source in found.items() for name in instances.get(plugin, ())]


def _plugin_of(instance: str, found: dict[str, PluginSource]) -> str:
    if instance in found:
        return instance
    plugin, _, label = instance.rpartition(INSTANCE_MARK)
    if plugin not in found:
        unknown = plugin or instance
        raise UnknownKey(f"unknown plugin {unknown!r}", ("plugins",), unknown, found)
    if not re.fullmatch(r"[A-Za-z0-9_.-]{1,32}", label):
        raise ConfigError(f"plugins.{instance}: after the {INSTANCE_MARK}, use up to 32 letters, digits and _.-")
    return plugin


def load_in_time(sources: Iterable[PluginSource]) -> dict[str, Plugin | str]:
    """Each plugin, or why it did not load. For commands that only look, and must not hang."""
    outcomes: dict[str, Plugin | str] = {}
    for source in sources:
        try:
            outcomes[source.name] = ThreadPerCall().submit(source.load).result(IMPORT_WAIT)
        except TimeoutError:
            outcomes[source.name] = SLOW_IMPORT
        except (GatewayError, RuntimeError) as error:
            outcomes[source.name] = str(error)
    return outcomes


def _import_installed(point: EntryPoint) -> object:
    """From the second time on it is a fresh copy of the module, so that instances share no globals."""
    module = importlib.import_module(point.module)
    spec = module.__spec__
    if point.value in _imported and spec and spec.loader:
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    _imported.add(point.value)
    if point.attr:
        return attrgetter(point.attr)(module)
    return module


def _import_file(file: Path) -> object:
    if file.suffix != ".py":
        raise GatewayError("a plugin file's name must end in .py")
    module = ModuleType(FILE_MODULE_PREFIX + file.stem)
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    # Not through the import system, whose cache misses an edit within the same second.
    exec(compile(file.read_bytes(), file, "exec"), vars(module))
    return module
