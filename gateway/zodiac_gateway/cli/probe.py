import socket
import time

import click
import gpsd
import msgspec

from ..errors import GatewayError
from ..net.network import Address, describe_error

TIMEOUT_SECONDS = 5.0
"""For connecting, and for each answer. gpsd-py3 sets none, and would wait for ever."""
RETRY_SECONDS = 0.2
"""Between attempts, with `--wait`."""


@click.command()
@click.argument("server", default="2947", metavar="[[HOST:]PORT]")
@click.option("--gpsd", "flag", metavar="[HOST:]PORT", help="The same as the argument.")
@click.option("--wait", type=click.FloatRange(0), default=0, metavar="SECONDS", help="Keep asking this long for a fix.")
def probe(server: str, flag: str | None, wait: float) -> None:
    """Ask a gpsd server for its fix, with gpsd-py3, and print it. Exits 1 without one."""
    address = Address.parse(flag or server)
    deadline = time.monotonic() + wait
    socket.setdefaulttimeout(TIMEOUT_SECONDS)
    while True:
        try:
            click.echo(msgspec.json.encode(_current_fix(address)))
            return
        except GatewayError:
            if time.monotonic() >= deadline:
                raise
        time.sleep(RETRY_SECONDS)


def _current_fix(address: Address) -> dict[str, object]:
    try:
        gpsd.connect(*address)
        current = gpsd.get_current()
    except OSError as error:
        raise GatewayError(f"no answer from {address}: {describe_error(error)}; is the gateway running?") from None
    except UserWarning:
        raise GatewayError(f"no fix: {address} has no active receiver") from None
    except Exception as error:  # gpsd-py3 raises plain Exception.
        raise GatewayError(f"{address} does not answer like gpsd: {error}") from None
    if current.mode < 2:
        raise GatewayError(f"no fix: {current.sats} satellites in view; check the receiver and its antenna")
    fix = {"mode": current.mode, "time": current.time, "latitude": current.lat, "longitude": current.lon}
    if current.mode == 3:
        fix["altitude_msl"] = current.alt
    fix |= {"speed": current.hspeed, "satellites": current.sats, "satellites_used": current.sats_valid}
    # gpsd-py3 gives "" for a time that it was not told.
    return {name: value for name, value in fix.items() if value != ""}
