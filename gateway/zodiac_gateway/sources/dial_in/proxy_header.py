"""Reads the header with which a load balancer names the true caller: HAProxy's PROXY protocol, versions 1 and 2."""

import struct
from ipaddress import IPv6Address, ip_address
from typing import NamedTuple

from .policy import Rejection

TEXT_START = b"PROXY "
LONGEST_TEXT = 107
"""Bytes of a version 1 header, with its line end."""
BINARY_START = b"\r\n\r\n\0\r\nQUIT\n"
_BINARY_HEAD = struct.Struct(f">{len(BINARY_START)}xBBH")
"""Version and command, family and transport, and the length of what follows."""
_LOCAL = 0x20
_PROXIED = 0x21
_ADDRESS_BYTES = {0x1: 4, 0x2: 16}
"""By family. The others, such as Unix sockets, have no address that we can use."""


class ProxyHeader(NamedTuple):
    address: str | None
    """None if the balancer calls for itself, or does not know the caller's."""
    rest: bytes


def starts_with_header(received: bytes) -> bool:
    return received.startswith((BINARY_START, b"PROXY TCP", b"PROXY UNKNOWN"))


def split_header(received: bytes) -> ProxyHeader | None:
    """None until it has all come, which is at most 64 kB. Raises `Rejection`."""
    if received.startswith(TEXT_START):
        return _split_text(received)
    if received.startswith(BINARY_START):
        return _split_binary(received)
    if TEXT_START.startswith(received) or BINARY_START.startswith(received):
        return None
    remedy = "have the load balancer send one (send-proxy in HAProxy), or remove dial_in.proxy_protocol"
    raise Rejection("proxy_header", f"it sent no PROXY header; {remedy}")


def _split_text(received: bytes) -> ProxyHeader | None:
    end = received.find(b"\r\n", 0, LONGEST_TEXT)
    if end < 0:
        if len(received) < LONGEST_TEXT:
            return None
        raise _malformed("it is too long")
    rest = received[end + 2 :]
    match received[:end].decode("latin-1").split(" "):
        case [_, "UNKNOWN", *_]:
            return ProxyHeader(address=None, rest=rest)
        case [_, "TCP4" | "TCP6", source, _, _, _]:
            return ProxyHeader(_address(source), rest)
    raise _malformed(repr(received[:end]))


def _split_binary(received: bytes) -> ProxyHeader | None:
    if len(received) < _BINARY_HEAD.size:
        return None
    command, protocol, length = _BINARY_HEAD.unpack_from(received)
    if command not in (_LOCAL, _PROXIED):
        raise _malformed(f"its version and command are {command:#04x}")
    end = _BINARY_HEAD.size + length
    if len(received) < end:
        return None
    size = _ADDRESS_BYTES.get(protocol >> 4)
    if command == _LOCAL or size is None:
        return ProxyHeader(address=None, rest=received[end:])
    if length < 2 * size + 4:  # Two addresses and two ports.
        raise _malformed("it is too short for its addresses")
    return ProxyHeader(_address(received[_BINARY_HEAD.size :][:size]), received[end:])


def _address(given: str | bytes) -> str:
    try:
        address = ip_address(given)
    except ValueError:
        raise _malformed(f"{given!r} is no address") from None
    if isinstance(address, IPv6Address):
        if address.scope_id:  # It can be any text.
            raise _malformed(f"{given!r} is no address")
        return str(address.ipv4_mapped or address)  # A balancer that listens on both families maps IPv4 callers.
    return str(address)


def _malformed(detail: str) -> Rejection:
    return Rejection("proxy_header", f"its PROXY header is malformed: {detail}")
