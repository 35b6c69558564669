import gc
import logging
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import click

from ..config.clashes import check_sources
from ..config.file import Config, build_config
from ..errors import ConfigError
from ..host.gateway import Gateway
from ..host.loading import PluginSource, discover, load_in_time, select
from ..sources.place import Place, split_name
from ..system.logs import log_to_stderr
from .options import (
    DEFAULT_OUTPUT,
    base_table,
    config_option,
    date_option,
    near_option,
    plugin_option,
    set_receivers,
    subtable,
)
from .process import ignore_hang_up, on_hang_up, on_stop_signal, run_and_exit

log = logging.getLogger("zodiac_gateway")

LISTEN = "[HOST:]PORT"


@click.command()
@click.argument("sources", nargs=-1, metavar="[SOURCE]...")
@config_option
@click.option("--gpsd", metavar=LISTEN, help="Serve gpsd clients.")
@click.option("--mqtt", multiple=True, metavar="URL|embedded", help="Publish to a broker. Repeat to fail over.")
@plugin_option
@click.option(
    "--rtcm-in", multiple=True, metavar="URL", help="Pass RTCM 2 or 3 to the receivers: NTRIP, TCP, a port or a file."
)
@click.option("--rtcm-out", metavar=LISTEN, help="Serve the receiver's RTCM 2, as plain TCP and NTRIP.")
@click.option("--http", metavar=LISTEN, help="Serve the live page, /healthz and /metrics.")
@click.option("--dial-in", metavar=LISTEN, help="Accept receivers that connect over TCP.")
@click.option("--state-dir", type=Path, metavar="DIR", help="Where the outbox, recordings and aiding data go.")
@click.option("--id", "gateway_id", metavar="ID", help="This gateway's name; by default the host's.")
@click.option("--baud", type=int, help="Use this rate, and do not search.")
@click.option("--read-only", is_flag=True, help="Never write to a receiver.")
@click.option("--no-rollover", is_flag=True, help="Leave live dates as the receiver gives them.")
@click.option("--pace", is_flag=True, help="Read files at their recorded pace.")
@near_option
@date_option
@click.option("-q", "--quiet", is_flag=True, help="Log only warnings and errors.")
@click.option("-v", "--verbose", is_flag=True, help="Also log each message to and from a receiver.")
@click.option("--probe", is_flag=True, help="With 'auto': also write to the ports, to wake a quiet receiver.")
def run(
    sources: tuple[str, ...],
    config_file: Path | None,
    gpsd: str | None,
    mqtt: tuple[str, ...],
    plugins: tuple[str, ...],
    rtcm_in: tuple[str, ...],
    rtcm_out: str | None,
    http: str | None,
    dial_in: str | None,
    state_dir: Path | None,
    gateway_id: str | None,
    baud: int | None,
    read_only: bool,
    no_rollover: bool,
    pace: bool,
    near: date | None,
    first_day: date | None,
    quiet: bool,
    verbose: bool,
    probe: bool,
) -> None:
    """Run the gateway.

    SOURCE is [NAME=]WHERE: a serial port, socket://HOST:PORT, rfc2217://HOST:PORT, or a capture file.
    It can also be gpsd://HOST:PORT[/DEVICE] for a receiver that gpsd holds, udp://HOST:PORT to listen for datagrams,
    or - to read standard input live until it ends.
    'auto' stands for the receivers that 'scan' finds.
    Only the outputs that are named run; with none, gpsd runs on port 2947. Flags override the file.
    SIGHUP reads the file again, and restarts only what has changed.
    """
    log_to_stderr(_log_level(quiet, verbose), in_background=True)
    ignore_hang_up()
    expanded_sources = expand_auto(sources, probe and not read_only, baud)

    # A flag that was not given leaves the file's setting alone.
    live_flags: dict[str, object] = {}
    if read_only:
        live_flags["read_only"] = True
    if no_rollover:
        live_flags["rollover"] = False
    receiver_flags = {**live_flags, "baud": baud, "pace": pace or None, "near": near, "date": first_day}

    def read() -> tuple[Config, list[PluginSource]]:
        """The file with the flags laid over it, and the plugins to run. Each reload calls this again."""
        table, folder = base_table(config_file, plugins)
        set_receivers(table, expanded_sources, receiver_flags)
        for name, listen in (("gpsd", gpsd), ("rtcm_out", rtcm_out), ("http", http)):
            if listen is not None:
                subtable(table, "plugins", name)["listen"] = listen
        if mqtt:
            subtable(table, "plugins", "mqtt")["url"] = list(mqtt)
        if rtcm_in:
            subtable(table, "plugins", "rtcm_in")["feeds"] = [_feed(where) for where in rtcm_in]
        if dial_in is not None:
            subtable(table, "dial_in")["listen"] = dial_in
        if "dial_in" in table:
            subtable(table, "dial_in").update(live_flags)
        if state_dir:
            table["state_dir"] = str(state_dir.absolute())
        if gateway_id is not None:
            table["id"] = gateway_id
        config = build_config(table, folder)
        if not config.receivers and not config.dial_in:
            raise ConfigError("no receiver is named; give a SOURCE such as /dev/ttyUSB0, or try 'zodiac-gateway demo'")
        selected = select(config, discover(config.plugin_files), DEFAULT_OUTPUT)
        check_sources(config, _settings_that_may_clash(config, selected))
        return config, selected

    config, selected = read()
    _mention_idle_plugins(selected)

    async def main() -> None:
        gateway = Gateway(config, selected)
        on_stop_signal(gateway.stop)
        on_hang_up(lambda: gateway.reload(read))
        await gateway.run()

    gc.freeze()  # What is loaded by now lives for ever, so collections need not walk it.
    run_and_exit(main)


def expand_auto(sources: Sequence[str], probe: bool, baud: int | None) -> list[str]:
    """Replaces 'auto' with the ports on which a scan finds receivers. The first of them gets its NAME."""
    expanded = []
    for source in sources:
        name, where = split_name(source)
        if where != "auto" or Path(where).exists():
            expanded.append(source)
            continue
        from .scan import find_receivers

        found = find_receivers((), probe, baud, to_stderr=True)
        if name:
            found[0] = f"{name}={found[0]}"
        expanded += found
    return expanded


def _settings_that_may_clash(config: Config, selected: list[PluginSource]) -> dict[str, object]:
    """The built-in plugins' settings, if a receiver is read through gpsd. Otherwise nothing is loaded this early."""
    if not any(place.kind == "gpsd" for place, _ in config.receivers.values()):
        return {}
    settings: dict[str, object] = {}
    for name, plugin in load_in_time(source for source in selected if source.built_in).items():
        if not isinstance(plugin, str):  # Starting it will explain.
            settings[name], _ = plugin.read_settings(config.plugins.get(name, {}), config.folder)
    return settings


def _log_level(quiet: bool, verbose: bool) -> int:
    if verbose:
        return logging.DEBUG
    if quiet:
        return logging.WARNING
    return logging.INFO


def _feed(where: str) -> dict[str, str]:
    """A path in a flag starts at the working folder, not at the configuration file's."""
    if "://" in where:
        return {"source": where}
    return {"source": Place.parse(where, Path.cwd()).where}


def _mention_idle_plugins(selected: list[PluginSource]) -> None:
    running = {source.origin for source in selected}
    for name, source in discover().items():
        if not source.built_in and source.origin not in running:
            log.info("plugin %s is installed; run it with --plugin %s", name, name)
