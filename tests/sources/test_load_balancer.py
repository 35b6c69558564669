"""Callers that come through the real HAProxy, and headers made from its specification."""

import json
import socket
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.depot import running
from tests.support.frames import position
from tests.support.peers import get, health
from tests.support.plugin_host import on_made_up_clock, settle
from tests.support.world import free_port, program
from zodiac_gateway.sources.dial_in.policy import Rejection
from zodiac_gateway.sources.dial_in.proxy_header import split_header

SIGNATURE = bytes.fromhex("0d0a0d0a000d0a515549540a")
TEXT = b"PROXY TCP4 10.8.0.7 10.8.0.1 56324 4001\r\n"


def binary(command, family, body):
    return SIGNATURE + struct.pack(">BBH", command, family, len(body)) + body


def ipv6(text):
    return socket.inet_pton(socket.AF_INET6, text)


BINARY = binary(0x21, 0x11, bytes([10, 8, 0, 7, 10, 8, 0, 1, 1, 2, 3, 4]) + b"\x04\x00\x01\x00")
HEADERS = {
    TEXT: "10.8.0.7",
    b"PROXY TCP6 2001:DB8:0::7 ::1 1 2\r\n": "2001:db8::7",
    b"PROXY UNKNOWN\r\n": None,
    BINARY: "10.8.0.7",
    binary(0x21, 0x21, ipv6("::ffff:10.8.0.7") + ipv6("::1") + bytes(4)): "10.8.0.7",
    binary(0x20, 0x11, bytes(12)): None,
    binary(0x21, 0x31, bytes(216)): None,
}


@pytest.mark.parametrize("header", HEADERS, ids=range(len(HEADERS)))
def test_a_header_gives_its_address_once_it_is_whole(header):
    assert [split_header(header[:size]) for size in range(len(header))] == [None] * len(header)
    assert split_header(header + b"rest") == (HEADERS[header], b"rest")


@pytest.mark.parametrize(
    "header",
    [
        b"van7\n",
        b"PROXY TCP4 van 1 2 3\r\n",
        b"PROXY TCP4\r\n",
        b"PROXY " + bytes(101),
        binary(0x11, 0, b""),
        binary(0x21, 0x11, bytes(8)),
    ],
    ids=range(6),
)
def test_a_wrong_header_is_refused(header):
    with pytest.raises(Rejection, match="PROXY header"):
        split_header(header)


@given(st.sampled_from(list(HEADERS)), st.integers(0, 60), st.binary(max_size=4), st.binary(max_size=20))
def test_a_damaged_header_gives_an_address_or_a_refusal(header, at, damage, rest):
    received = header[:at] + damage + header[at + len(damage) :] + rest
    try:
        result = split_header(received)
    except Rejection:
        return
    if result:
        assert received.endswith(result.rest)
        assert result.address is None or socket.getaddrinfo(result.address, 0, flags=socket.AI_NUMERICHOST)


@pytest.mark.parametrize("header", [TEXT, BINARY], ids=["1", "2"])
@pytest.mark.parametrize("settings", ["", "identify = 'greeting'", "id_pattern = '(van7)'"])
@on_made_up_clock
async def test_a_header_that_was_not_asked_for_is_named(header, settings):
    async with running(settings) as depot:
        await depot.dial(header + b"van7\n" + position())
        await settle()
        assert "set dial_in.proxy_protocol = true" in depot.health.problem
        assert list(depot.receivers.connections) == ([] if settings else ["127-0-1-1"])


@on_made_up_clock
async def test_allow_applies_to_the_address_in_the_header():
    async with running("proxy_protocol = true\nallow = ['127.0.0.0/8']") as depot:
        await (await depot.dial(TEXT + position())).cut_off()
        assert "refused a receiver from 10.8.0.7: it is not in dial_in.allow" in depot.health.problem


@pytest.mark.parametrize("option", ["send-proxy", "send-proxy-v2"])
def test_haproxy_passes_the_callers_address_and_its_checks_do_no_harm(run, spawn, connect, tmp_path, option):
    front, back, page = free_port(), free_port(), free_port()
    config = f"[dial_in]\nlisten = {back}\nproxy_protocol = true\nallow = ['127.0.1.0/24']"
    gateway = run("--http", page, config=config).listens_on(back)
    (tmp_path / "haproxy.cfg").write_text(
        f"defaults\n mode tcp\n timeout connect 9s\n timeout client 99s\n timeout server 99s\n"
        f"listen vans\n bind 127.0.0.1:{front}\n server a 127.0.0.1:{back} {option} check inter 20ms\n"
    )
    spawn(program("haproxy"), "-f", tmp_path / "haproxy.cfg").listens_on(front)
    van = connect(front, position(), source="127.0.1.7")
    gateway.logged("127-0-1-7: first fix")
    assert health(page) == ("ok", "")
    assert [row["name"] for row in json.loads(get(page, "/state")[1])["receivers"]] == ["127-0-1-7"]
    van.close()
    gateway.until(lambda: get(page, "/healthz")[0] == 503)
    assert get(page, "/readyz") == (200, '{"takes_calls":true}')


def test_a_gateway_without_dial_in_is_not_ready(run, line, port):
    run(line.path, "--http", port).listens_on(port)
    assert get(port, "/readyz")[0] == 503
