"""Opens whichever kind of line a place names."""

import asyncio
from collections.abc import Callable

from ...errors import GatewayError
from ...net.network import Url, describe_error, dial
from ..place import Place
from .links import Link, TcpLink

CONNECT_TIMEOUT = 15.0
"""Seconds for the name lookup and the handshake. The kernel alone would try for about two minutes."""


async def open_link(place: Place, baud: int, on_data: Callable[[bytes], None]) -> Link:
    """Raises `GatewayError` with the cause and the remedy."""
    if place.kind != "socket":
        from .serial_links import open_serial  # Only a serial port needs pyserial.

        return await open_serial(place.where, baud, on_data)
    link = TcpLink(on_data)
    address = Url.parse(place.where, {"socket": None}).address
    try:
        connected = await dial(address, CONNECT_TIMEOUT)
        await asyncio.get_running_loop().create_connection(lambda: link, sock=connected)
    except OSError as error:
        raise GatewayError(f"cannot connect to {place.where}: {describe_error(error)}") from None
    return link


async def read_until_lost(where: str, baud: int, on_data: Callable[[bytes], None], timeout: float) -> str:
    """Pass on what a serial port, `socket://` or `rfc2217://` sends, and return why that ended."""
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
