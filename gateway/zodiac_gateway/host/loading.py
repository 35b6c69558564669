"""Finds plugins, by entry point or file, and imports them."""

import importlib.util
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path

from ..config.file import Config, Table
from ..config.settings import Settings, convert
from ..errors import ConfigError, GatewayError, nearest
from .hooks import PROJECT
from .hookset import HookSet
from .reporting import ReportSettings
from .worker import Worker

DISTRIBUTION = "zodiac-gateway"
IMPORT_WAIT = 10.0
DEFAULT_OUTPUT = "gpsd"
NOT_OUTPUTS = {"rtcm_in", "warmstart", "recorder"}
"""Naming only these still leaves the default output running."""


@dataclass(frozen=True)
class PluginSource:
    name: str
    origin: str
    fetch: Callable[[], object]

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
    sources = [
        PluginSource(point.name, point.dist.name if point.dist else point.value, point.load)
        for point in entry_points(group=PROJECT)
    ]
    found: dict[str, PluginSource] = {}
    for source in sorted(sources, key=lambda source: (not source.built_in, source.name)):
        found.setdefault(source.name, source)
    for file in dict.fromkeys(files):
        if not file.is_file():
            raise ConfigError(f"there is no plugin file {str(file)!r}")
        if file.stem in found:
            raise ConfigError(f"{file} has the name of the plugin from {found[file.stem].origin}; rename the file")
        found[file.stem] = PluginSource(file.stem, str(file), partial(_import_file, file))
    return found


def select(config: Config, found: dict[str, PluginSource]) -> list[PluginSource]:
    """Those that the configuration names."""
    names = {*config.plugins, *(file.stem for file in config.plugin_files)}
    for name in names - found.keys():
        raise ConfigError(f"unknown plugin {name!r}; {nearest(name, found)}")
    if not names - NOT_OUTPUTS:
        names.add(DEFAULT_OUTPUT)
    return [source for name, source in found.items() if name in names]


def load_in_time(sources: Iterable[PluginSource]) -> dict[str, Plugin | str]:
    """Each plugin, or why it did not load. For commands that only look, and must not hang."""
    outcomes: dict[str, Plugin | str] = {}
    for source in sources:
        worker = Worker(source.name)
        try:
            outcomes[source.name] = worker.submit(source.load).result(IMPORT_WAIT)
        except TimeoutError:
            outcomes[source.name] = f"importing it takes more than {IMPORT_WAIT:g} s"
        except (GatewayError, RuntimeError) as error:
            outcomes[source.name] = str(error)
        worker.finish()
    return outcomes


def _import_file(file: Path) -> object:
    spec = importlib.util.spec_from_file_location(f"zodiac_plugin_{file.stem}", file)
    if spec is None or spec.loader is None:
        raise GatewayError("a plugin file's name must end in .py")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
