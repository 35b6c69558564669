"""Opens whichever kind of line a place names."""

import asyncio
from collections.abc import Callable

from ...errors import GatewayError
from ...net.network import describe_error, dial, leads_to_this_process
from ..place import Place, url_of
from .gpsd_link import GpsdLink
from .links import Link, TcpLink
from .one_way_links import Wait, open_pipe, open_udp

CONNECT_TIMEOUT = 15.0
"""Seconds for the name lookup and the handshake. The kernel alone would try for about two minutes."""


async def open_link(
    place: Place,
    baud: int,
    on_data: Callable[[bytes], None],
    on_refusal: Callable[[str], None] = lambda reason: None,
    outputs_ready: Wait | None = None,
) -> Link:
    """Raises `GatewayError` with the cause and the remedy. `on_refusal` is for gpsd, and `outputs_ready` for a pipe."""
    match place.kind:
        case "socket":
            link = TcpLink(on_data)
            await _connect(link, place)
            return link
        case "gpsd":
            gpsd = GpsdLink(place.where, url_of(place).path, on_data, on_refusal)
            await _connect(gpsd, place)
            await gpsd.until_watching()
            return gpsd
        case "udp":
            return await open_udp(url_of(place).address, on_data)
        case "pipe":
            return open_pipe(place.where, on_data, outputs_ready)
    from .serial_links import open_serial  # Only a serial port needs pyserial.

    return await open_serial(place.where, baud, on_data)


async def _connect(link: TcpLink, place: Place) -> None:
    try:
        connected = await dial(url_of(place).address, CONNECT_TIMEOUT)
        if place.kind == "gpsd" and leads_to_this_process(connected):
            connected.close()
            raise GatewayError(f"{place.where} is this gateway's own output; give that another port than gpsd's")
        await asyncio.get_running_loop().create_connection(lambda: link, sock=connected)
    except OSError as error:
        raise GatewayError(f"cannot connect to {place.where}: {describe_error(error)}") from None


async def read_until_lost(where: str, baud: int, on_data: Callable[[bytes], None], timeout: float) -> str:
    """Pass on what any `Place` but a file sends, and return why that ended."""
    loop = asyncio.get_running_loop()
    heard = loop.time()

    def note(data: bytes) -> None:
        nonlocal heard
        heard = loop.time()
        on_data(data)

    try:
        link = await open_link(Place.parse(where), baud, note)
    except GatewayError as error:
        return str(error)
    try:
        while not link.lost.done() and loop.time() - heard < timeout:
            await asyncio.wait([link.lost], timeout=heard + timeout - loop.time())
    finally:
        link.close(f"nothing heard for {timeout:g} s")
    return link.lost.result()
