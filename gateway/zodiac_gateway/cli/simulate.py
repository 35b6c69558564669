import asyncio
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import click

from ..errors import ConfigError, GatewayError
from ..net.network import Address, describe_error, explaining_bind, hosts_to_bind
from ..simulator.fleet import MAX_VANS, Fleet
from ..simulator.receiver import FAULTS, MODELS, SimulatedReceiver
from ..simulator.serve import Pty, Tcp, keep_time
from ..simulator.state import RATES
from .process import on_stop_signal, run_and_exit


@click.command()
@click.option("--model", type=click.Choice(MODELS), default="jupiter", show_default=True)
@click.option("--firmware", type=click.Choice(["2.30", "1.80"]), default="2.30", help="1.80 lacks 1040 to 1042.")
@click.option("--tcp", metavar="[HOST:]PORT", help="Listen on TCP, instead of opening a pty.")
@click.option("--dial", metavar="[HOST:]PORT", help="Call a gateway's dial-in port, instead of opening a pty.")
@click.option("--vans", type=click.IntRange(1, MAX_VANS), help="With --dial: how many call, named van1, van2...")
@click.option(
    "--report-interval",
    type=click.IntRange(1),
    metavar="SECONDS",
    help="With --dial: be routers, which send one NMEA report this often, each on a new connection.",
)
@click.option("--udp", is_flag=True, help="With --dial: be routers that send datagrams, by default each second.")
@click.option("--link", type=Path, metavar="PATH", help="Also make this symbolic link to the pty.")
@click.option("--protocol", type=click.Choice(["binary", "nmea"]), help="By default the model's own.")
@click.option("--baud", type=click.Choice(RATES[1:]), help="By default 9600 for binary, 4800 for NMEA.")
@click.option("--time-to-fix", type=click.IntRange(0), default=2, show_default=True, metavar="SECONDS")
@click.option("--no-rollover", is_flag=True, help="Report true dates, not ones 1024 weeks behind.")
@click.option(
    "--leap-seconds", type=click.IntRange(0, 40), help="Start with this stale count, for 12.5 minutes of signal."
)
@click.option(
    "--fault",
    "faults",
    multiple=True,
    type=click.Choice(list(FAULTS)),
    metavar="FAULT",
    help="; ".join(f"{name}: {meaning}" for name, meaning in FAULTS.items()) + ".",
)
def simulate(
    model: str,
    firmware: str,
    tcp: str | None,
    dial: str | None,
    vans: int | None,
    report_interval: int | None,
    udp: bool,
    link: Path | None,
    protocol: str | None,
    baud: int | None,
    time_to_fix: int,
    no_rollover: bool,
    leap_seconds: int | None,
    faults: tuple[str, ...],
) -> None:
    """Offer a simulated receiver on a pty or a TCP port, and print the SOURCE to read it from.

    With --dial, simulated vans call a gateway instead. Each sends its name first, as a greeting.
    """
    if dial and (tcp or link):
        raise ConfigError("--dial goes with neither --tcp nor --link")
    if not dial and (vans or report_interval or udp):
        raise ConfigError("--vans, --report-interval and --udp need --dial, with the gateway's address")
    address = Address.parse(tcp) if tcp else None
    would_replace_file = link and link.exists() and not link.is_symlink()
    if would_replace_file or (link and tcp):
        raise ConfigError("--link needs a pty, and a path at which there is no file")
    new_receiver = partial(
        SimulatedReceiver,
        second=int(time.time()) - 1,
        model=model,
        protocol=protocol,
        baud=baud,
        time_to_fix=time_to_fix,
        rollover=not no_rollover,
        leap_seconds=leap_seconds,
        faults=faults,
        firmware=firmware,
    )
    if dial:
        fleet = Fleet(Address.parse(dial), new_receiver, partial(click.echo, err=True))
        run_and_exit(partial(_drive, fleet, vans or 1, report_interval, udp))
    run_and_exit(partial(_serve, new_receiver(), address, link))


async def _drive(fleet: Fleet, vans: int, report_interval: int | None, udp: bool) -> None:
    """Until a stop signal."""
    settings = 'identify = "greeting"'
    if report_interval:
        settings += f" and report_interval = {report_interval}"
    click.echo(f"Calling {fleet.address} as {vans} van(s). Give the gateway's [dial_in] {settings}.", err=True)
    running = asyncio.create_task(fleet.drive(vans, report_interval, udp))
    on_stop_signal(running.cancel)
    with suppress(asyncio.CancelledError):
        await running


async def _serve(receiver: SimulatedReceiver, address: Address | None, link: Path | None) -> None:
    """On TCP if there is an address, and otherwise on a pty; until a stop signal."""
    line: Tcp | Pty
    if address:
        line = Tcp(receiver.receive)
        with explaining_bind(address):
            await line.listen(hosts_to_bind(address), address.port)
        source = f"socket://{address}"
    else:
        line = Pty(receiver)
        source = line.path
    running = asyncio.create_task(keep_time(receiver, line.send))
    on_stop_signal(running.cancel)
    if link:
        _make_link(link, source)
        source = str(link)
    click.echo(source)
    click.echo(f"Simulating model {receiver.model}. Read it with: zodiac-gateway run {source}", err=True)
    with suppress(asyncio.CancelledError):
        await running
    if link:
        link.unlink(missing_ok=True)


def _make_link(link: Path, target: str) -> None:
    try:
        link.unlink(missing_ok=True)
        link.symlink_to(target)
    except OSError as error:
        raise GatewayError(f"cannot create {link}: {describe_error(error)}") from None
