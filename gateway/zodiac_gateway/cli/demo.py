import asyncio
import importlib.util
import logging
import socket
import tempfile
import time
from functools import partial

import click

from ..config.file import Table, build_config
from ..gnss.ionutc import IonUtc
from ..host.gateway import Gateway
from ..host.loading import PluginSource, discover, select
from ..net.network import LOOPBACK, Address
from ..plugin_api.hooks import hookimpl
from ..records.records import Fix, Rtcm
from ..simulator.fleet import MAX_VANS, Fleet
from ..simulator.receiver import SimulatedReceiver
from ..simulator.serve import Tcp, broadcast_corrections, keep_time
from ..system.logs import log_to_stderr
from .process import on_stop_signal, run_and_exit

USUAL_PORTS = {"gpsd": 2947, "mqtt": 1883, "rtcm_out": 2101, "ionutc": 3001, "http": 8080}
"""By plugin. Any free port stands in for one that is taken."""
NAME = "demo"
DIAL_IN_PORT = 4001
VAN_INTERVAL = 3
"""Seconds between a van's reports. Real routers are slower, and dull to watch."""
CORRECTIONS_PER_LINE = 5
"""The beacon sends one a second, and printing each would crowd out the fixes."""


class Console:
    """A plugin that prints what is on the bus."""

    def __init__(self) -> None:
        self._corrections = 0

    @hookimpl
    def on_fix(self, fix: Fix) -> None:
        if fix.receiver != NAME:  # The vans are on the page.
            return
        if fix.mode == 1:
            print("fix      none yet")
            return
        dgps = f"  DGPS from station {fix.dgps_station}" if fix.dgps_station is not None else ""
        place = f"{fix.latitude:.6f} {fix.longitude:.6f}"
        print(f"fix      {fix.time:%Y-%m-%d %H:%M:%S}Z  {place}  {fix.speed:.1f} m/s{dgps}")

    @hookimpl
    def on_rtcm(self, rtcm: Rtcm) -> None:
        if self._corrections % CORRECTIONS_PER_LINE == 0:
            print(f"rtcm     type {rtcm.type} from station {rtcm.station} went in as 1351 and came back as 1150")
        self._corrections += 1

    @hookimpl
    def on_ionutc(self, ionutc: IonUtc) -> None:
        values = f"alpha0 {ionutc.alpha[0]:.3e}, {ionutc.deltat_ls} leap seconds"
        print(f"ion/utc  {ionutc.record} record, broadcast by {ionutc.system}: {values}")


@click.command()
@click.option("--seconds", type=click.FloatRange(0), help="Stop after this long.")
@click.option("--fleet", type=click.IntRange(1, MAX_VANS), metavar="VANS", help="Also have this many vans dial in.")
def demo(seconds: float | None, fleet: int | None) -> None:
    """Run a simulated receiver through the gateway, with every output on."""
    log_to_stderr(logging.WARNING, in_background=True)
    ports = {name: _free_port(usual) for name, usual in USUAL_PORTS.items()}
    plugins: Table = {name: {"listen": port} for name, port in ports.items() if name != "mqtt"}
    if importlib.util.find_spec("amqtt"):
        plugins["mqtt"] = {"url": "embedded", "embedded_listen": ports["mqtt"]}
    click.echo(_invitation(ports, has_broker="mqtt" in plugins))
    run_and_exit(partial(_run, plugins, seconds, fleet or 0))


def _invitation(ports: dict[str, int], has_broker: bool) -> str:
    if has_broker:
        mqtt = f"mosquitto_sub -p {ports['mqtt']} -v -t 'zodiac/demo/fix' -t 'zodiac/demo/ionutc/#'"
    else:
        mqtt = "off: it needs the 'broker' extra (pip install amqtt)"
    return f"""A simulated Jupiter is driving round Utrecht. Connect from another terminal; Ctrl-C stops.

  page     http://{LOOPBACK}:{ports["http"]}/
  gpsd     cgps {LOOPBACK}:{ports["gpsd"]}    or    zodiac-gateway probe {ports["gpsd"]}
  MQTT     {mqtt}
  RTCM     str2str -in ntrip://{LOOPBACK}:{ports["rtcm_out"]}/demo | gpsdecode
  ION/UTC  nc {LOOPBACK} {ports["ionutc"]}
"""


async def _run(outputs: Table, seconds: float | None, vans: int) -> None:
    """Runs a simulated receiver, a simulated beacon, and a gateway that reads both over TCP."""
    receiver = SimulatedReceiver(int(time.time()) - 1, time_to_fix=0)
    receiver_line = Tcp(receiver.receive)
    beacon_line = Tcp(answer=lambda data: b"")
    receivers = {NAME: {"source": await _serve(receiver_line)}}
    plugins: Table = {**outputs, "rtcm_in": {"feeds": [{"source": await _serve(beacon_line)}]}}
    simulations = [
        asyncio.create_task(keep_time(receiver, receiver_line.send)),
        asyncio.create_task(broadcast_corrections(beacon_line.send)),
    ]
    table: Table = {"receivers": receivers, "plugins": plugins}
    if vans:
        port = _free_port(DIAL_IN_PORT)
        table["dial_in"] = {
            "listen": port,
            "identify": "greeting",
            "report_interval": VAN_INTERVAL,
            "max_connections": vans,
        }
        plugins["gpsd"]["max_devices"] = 1  # cgps hangs on a fleet.
        plugins["rtcm_in"]["feeds"][0]["receivers"] = [NAME]
        fleet = Fleet(Address(LOOPBACK, port), partial(SimulatedReceiver, 0, time_to_fix=0), tell=lambda news: None)
        simulations.append(asyncio.create_task(fleet.drive(vans, VAN_INTERVAL)))
    with tempfile.TemporaryDirectory() as state_dir:
        config = build_config({"state_dir": state_dir, **table})
        gateway = Gateway(config, [*select(config, discover()), PluginSource("console", "the demo", Console)])
        on_stop_signal(gateway.stop)
        if seconds is not None:
            asyncio.get_running_loop().call_later(seconds, gateway.stop)
        await gateway.run()
    for task in simulations:
        task.cancel()


async def _serve(line: Tcp) -> str:
    """Listens on a free port, and returns it as a SOURCE."""
    port = await line.listen(LOOPBACK, 0)
    return f"socket://{LOOPBACK}:{port}"


def _free_port(usual: int) -> int:
    try:
        probe = socket.create_server((LOOPBACK, usual))
    except OSError:
        probe = socket.create_server((LOOPBACK, 0))
    with probe:
        return int(probe.getsockname()[1])
