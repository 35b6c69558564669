import asyncio
import errno
import socket

import pytest

from tests.support.async_tests import on_loop, turns
from zodiac_gateway import ConfigError, GatewayError
from zodiac_gateway.net.network import Address, Backoff, Url, bind, describe_error, dial, without_credentials

PORTS = {"mqtt": 1883, "tcp": None}


@pytest.mark.parametrize(("text", "shown"), [(1, "127.0.0.1:1"), ("[::1]:65535", "[::1]:65535"), ("pi:80", "pi:80")])
def test_an_address(text, shown):
    assert str(Address.parse(text)) == shown


@pytest.mark.parametrize("text", ["0", "65536", "pi", "pi:", "²", "http://me:secret@pi:80"])
def test_a_wrong_address(text):
    with pytest.raises(ConfigError, match="from 1 to 65535") as raised:
        Address.parse(text)
    assert "secret" not in str(raised.value)


def test_a_url_keeps_its_credentials_out_of_its_text():
    url = Url.parse("MQTT://m%40e:se%2Fcret@pi/a?token=x", PORTS)
    assert (url.username, url.password, url.query) == ("m@e", "se/cret", "token=x")
    assert str(url) == repr(url) == "mqtt://pi:1883/a"
    assert without_credentials("me:secret@pi") == "pi"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mqtt", "must start with mqtt:// or tcp://"),
        ("ftp://me:secret@pi", "must start with"),
        ("tcp://pi", "HOST:PORT"),
        ("mqtt://pi:99999", "HOST:PORT"),
        ("mqtt://a..b", "HOST:PORT"),
        ("mqtt://me:1/secret@pi", "%-escapes"),
    ],
)
def test_a_wrong_url(text, cause):
    with pytest.raises(ConfigError, match=cause) as raised:
        Url.parse(text, PORTS)
    assert "secret" not in str(raised.value)


def test_errors_become_short_phrases():
    errors = [OSError(errno.EPIPE, "long story"), TimeoutError(), KeyError(), socket.gaierror(-2, "unknown")]
    assert list(map(describe_error, errors)) == ["broken pipe", "timed out", "KeyError", "[Errno -2] unknown"]


def test_a_busy_port_is_explained(closing, port):
    sockets = [closing(each) for each in bind(Address.parse(port))]
    assert sockets[0].getsockname() == ("127.0.0.1", port)
    with pytest.raises(GatewayError, match=r"already in use; stop the program.*gpsd://"):
        bind(Address.parse(port))


def test_delays_double_up_to_their_limit_and_start_again():
    backoff = Backoff(1, 5)
    for expected in (1, 2, 4, 5, 5):
        assert expected <= backoff.next() <= 1.2 * expected
    backoff.reset()
    assert backoff.next() <= 1.2


@pytest.mark.parametrize("delay", range(6))
@on_loop
async def test_dialling_obeys_a_cancellation_that_comes_just_as_it_succeeds(monkeypatch, delay):
    async def connects_at_once(*arguments):
        await asyncio.sleep(0)

    monkeypatch.setattr(asyncio, "to_thread", connects_at_once)
    task = asyncio.create_task(dial(Address("127.0.0.1", 1), 600))
    await turns(delay)
    was_running = task.cancel()
    await asyncio.wait([task])
    assert task.cancelled() == was_running
