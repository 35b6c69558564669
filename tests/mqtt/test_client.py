"""connection/client.py overrides and uses private parts of paho. These tests say when a new paho has changed them."""

import inspect

import pytest
from paho.mqtt import client as paho

from zodiac_plugins.mqtt.connection.client import Client

ADVICE = "paho has changed its private {}. Adapt mqtt/connection/client.py, or keep paho pinned in pyproject.toml."
PRIVATE_METHODS = {
    "_packet_queue": ["command", "packet", "mid", "qos", "info"],
    "_sock_recv": ["bufsize"],
    "_mid_generate": [],
    "_handle_pubackcomp": ["cmd"],
    "_send_pingreq": [],
    "_handle_pingresp": [],
    "_send_publish": ["mid", "topic", "payload", "qos", "retain", "dup", "info", "properties"],
}


@pytest.mark.parametrize("name", PRIVATE_METHODS)
def test_paho_still_has_and_calls_the_private_method(name):
    assert hasattr(paho.Client, name), ADVICE.format(name)
    assert list(inspect.signature(getattr(paho.Client, name)).parameters)[1:] == PRIVATE_METHODS[name], ADVICE.format(
        name
    )
    assert f"self.{name}(" in inspect.getsource(paho.Client), ADVICE.format(name)


@pytest.mark.parametrize("name", ["_sock", "_in_packet", "_last_mid", "_last_msg_out", "_last_bytes_received"])
def test_paho_still_has_the_private_attribute(name):
    assert name in vars(paho.Client(paho.CallbackAPIVersion.VERSION2)), ADVICE.format(name)


def test_every_override_is_watched():
    overrides = {name for name in vars(Client) if name.startswith("_") and not name.startswith("__")}
    assert overrides == PRIVATE_METHODS.keys() - {"_send_publish"}


@pytest.fixture
def client():
    class Socket:
        def close(self):
            pass

    client = Client("test", version5=True, websockets=False, in_use={2, 3})
    client._sock, client.answers = Socket(), []
    client.on_answer = lambda token, code: client.answers.append((token, code))
    return client


def test_a_publish_is_laid_out_as_mqtt_5_says(client):
    assert client.send("a/b", b"hi", qos=1, retain=True) == 1
    assert client.outgoing == bytes.fromhex("33 0a 0003 612f62 0001 00 6869")


@pytest.mark.parametrize("size", [1, 3, 4, 5, 100])
def test_answers_are_read_however_they_are_split(client, size):
    client.ping(-1)
    answers = bytes.fromhex("4002 0140  4003 4002 87  d000  4002 0005")
    for start in range(0, len(answers), size):
        client.receive(answers[start : start + size])
    assert client.answers == [(0x140, 0), (0x4002, 0x87), (-1, 0), (5, 0)]


def test_an_id_that_awaits_its_acknowledgement_is_not_used_again(client):
    assert {client._mid_generate() for _ in range(70_000)} == set(range(1, 65_536)) - {2, 3}
