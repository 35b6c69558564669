from pathlib import Path

import click

from ..config.clashes import check_clashes
from ..config.file import build_config
from ..errors import ConfigError
from ..host.loading import discover, load_in_time, select
from .options import DEFAULT_OUTPUT, base_table, config_option, plugin_option


@click.command()
@click.argument("file", type=Path, required=False)
@config_option
@plugin_option
def check(file: Path | None, config_file: Path | None, plugins: tuple[str, ...]) -> None:
    """Validate a configuration, and say what it would run. Nothing is opened or started."""
    file = file or config_file
    if not file:
        raise ConfigError("name the configuration file to check")
    config = build_config(*base_table(file, plugins))
    selected = select(config, discover(config.plugin_files), DEFAULT_OUTPUT)
    loaded = load_in_time(selected)
    settings = {}
    hook_sets = {}
    for name, plugin in loaded.items():
        if isinstance(plugin, str):
            raise ConfigError(f"plugin {name} does not load: {plugin}")
        settings[name], _ = plugin.read_settings(config.plugins.get(name, {}), config.folder)
        hook_sets[name] = plugin.hooks
    check_clashes(config, settings)
    click.echo(f"{file} is valid.")
    for name, (place, _) in config.receivers.items():
        click.echo(f"  receiver {name}: {place.where}")
    if config.dial_in:
        if config.dial_in.listen is not None:
            click.echo(f"  receivers dial in on {config.dial_in.listen}")
        if config.dial_in.udp is not None:
            click.echo(f"  receivers send datagrams to {config.dial_in.udp}")
        for warning in config.dial_in.warnings():
            click.echo(f"  warning: {warning}")
    elif not config.receivers:
        click.echo("  no receiver: 'run' will need a SOURCE")
    click.echo(f"  plugins: {', '.join(loaded)}")
    receiver = next(iter(config.receivers), "gps")
    for name, hook_set in hook_sets.items():
        for lines in hook_set.call("preview", settings=settings[name], receiver=receiver):
            for line in lines:
                click.echo(f"  {name}: {line}")
