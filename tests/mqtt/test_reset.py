"""A broker that answers and then resets the connection, before the gateway has read either."""

import asyncio
import socket
import struct

import pytest

from tests.support.world import PATIENCE
from zodiac_gateway.toolkit import Url
from zodiac_plugins.mqtt.connection.link import BrokerLink, Login
from zodiac_plugins.mqtt.delivery.broker_interface import Limits

CONNACK, PINGRESP = b"\x20\x02\0\0", b"\xd0\0"


async def loss_after_a_reset():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = Url.parse(f"mqtt://127.0.0.1:{listener.getsockname()[1]}", {"mqtt": None})
        link = BrokerLink(url, Login("id", None, None, None, 30, None), False, Limits())
        connecting = asyncio.ensure_future(link.connect(Limits()))
        broker, _ = await asyncio.to_thread(listener.accept)
    broker.sendall(CONNACK)
    await connecting
    broker.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    broker.sendall(PINGRESP)
    broker.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    broker.close()
    async with asyncio.timeout(PATIENCE):
        while not link.lost.done():
            await asyncio.wait([link.lost], timeout=0.05)
            link.keep_alive()
    return link.lost.result()


@pytest.mark.parametrize("loop", ["asyncio", "uvloop"])
def test_the_reset_is_noticed_without_another_write(loop):
    assert pytest.importorskip(loop).run(loss_after_a_reset()).hung_up
