from pathlib import Path

import click

from ..config.file import build_config
from ..host.loading import discover, load_in_time
from .options import base_table, config_option, plugin_option


@click.command()
@config_option
@plugin_option
def plugins(config_file: Path | None, plugins: tuple[str, ...]) -> None:
    """List the plugins that load, and why any does not."""
    config = build_config(*base_table(config_file, plugins))
    found = discover(config.plugin_files)
    width = max(map(len, found))
    for name, outcome in load_in_time(found.values()).items():
        origin = "" if found[name].built_in else f" [{found[name].origin}]"
        if isinstance(outcome, str):
            click.echo(f"{name:{width}}  FAILED  {outcome}{origin}")
        else:
            summary = outcome.summary or ", ".join(outcome.hooks.names)
            click.echo(f"{name:{width}}  loaded  {summary}{origin}")
