import json
from pathlib import Path

import click

from ..errors import ConfigError, nearest
from ..host.loading import discover, load_in_time


@click.command()
@click.argument("kind", required=False)
@click.option("--plugin", "plugin_files", multiple=True, type=Path, metavar="FILE.py", help="A plugin with more kinds.")
def schema(kind: str | None, plugin_files: tuple[Path, ...]) -> None:
    """Print the JSON Schema of one KIND of payload, such as fix; or one object with them all, by kind."""
    known: dict[str, object] = {}
    for name, plugin in load_in_time(discover(plugin_files).values()).items():
        if isinstance(plugin, str):
            click.echo(f"warning: plugin {name} was not loaded: {plugin}", err=True)
            continue
        offered: dict[str, object] = {}
        for schemas in plugin.hooks.call("payload_schemas"):
            offered |= schemas
        known = offered | known  # The first plugin to describe a kind keeps it.
    if kind and kind not in known:
        raise ConfigError(f"unknown kind {kind!r}; {nearest(kind, known)}")
    click.echo(json.dumps(known[kind] if kind else known, indent=2))
