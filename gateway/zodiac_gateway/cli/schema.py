import json
from pathlib import Path

import click

from ..config.file import build_config
from ..errors import ConfigError, nearest
from ..host.loading import discover, load_in_time, select
from .options import base_table, config_option


@click.command()
@click.argument("kind", required=False)
@click.option("--plugin", "plugin_files", multiple=True, type=Path, metavar="FILE.py", help="A plugin with more kinds.")
@config_option
def schema(kind: str | None, config_file: Path | None, plugin_files: tuple[Path, ...]) -> None:
    """Print the JSON Schema of one KIND of payload, such as fix; or one object with them all, by kind.

    With a configuration, they are those of its settings.
    """
    config = build_config(*base_table(config_file, ()))
    sources = discover((*config.plugin_files, *plugin_files))
    selected = select(config, sources) if config_file else sources.values()
    known: dict[str, object] = {}
    for name, plugin in load_in_time(selected).items():
        if isinstance(plugin, str):
            click.echo(f"warning: plugin {name} was not loaded: {plugin}", err=True)
            continue
        settings = None
        if config_file:
            settings, _ = plugin.read_settings(config.plugins.get(name, {}), config.folder)
        offered: dict[str, object] = {}
        for schemas in plugin.hooks.call("payload_schemas", settings=settings):
            offered |= schemas
        for each, described in offered.items():
            if known.setdefault(each, described) != described:  # The first plugin to describe a kind keeps its name.
                known[f"{name}:{each}"] = described
                if each == kind:
                    click.echo(f"note: plugins differ on this kind; see also {name}:{kind}", err=True)
    if kind and kind not in known:
        raise ConfigError(f"unknown kind {kind!r}; {nearest(kind, known)}")
    click.echo(json.dumps(known[kind] if kind else known, indent=2))
