"""Addresses, URLs and retry delays, for every part that listens or dials."""

import asyncio
import errno
import os
import random
import socket
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple, Self
from urllib.parse import unquote, urlsplit

from ..errors import ConfigError, GatewayError

LOOPBACK = "127.0.0.1"
KEEPALIVE_IDLE = 60


class Address(NamedTuple):
    """Where to listen or to connect."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str | int) -> "Address":
        """From `[HOST:]PORT`. Without a host, loopback: a server then listens on both 127.0.0.1 and ::1."""
        host, _, port = str(text).rpartition(":")
        if not (port.isascii() and port.isdigit() and 0 < int(port) < 65536) or "/" in host:
            raise ConfigError(f"{without_credentials(str(text))!r} is not [HOST:]PORT, with a port from 1 to 65535")
        return cls(host.strip("[]"), int(port)) if host.strip("[]") else _BarePort(LOOPBACK, int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class _BarePort(Address):
    pass


def hosts_to_bind(address: Address) -> list[str]:
    """Clients that look up "localhost" may try only ::1."""
    if isinstance(address, _BarePort):
        with suppress(OSError), socket.create_server(("::1", 0), family=socket.AF_INET6):
            return [LOOPBACK, "::1"]
    return [address.host]


class Url(NamedTuple):
    """A URL whose text form is safe to log."""

    scheme: str
    address: Address
    path: str
    username: str | None
    password: str | None
    query: str

    @classmethod
    def parse(cls, text: str, default_ports: dict[str, int | None]) -> Self:
        """`default_ports` names the accepted schemes. No error repeats the credentials."""
        shown = without_credentials(text)
        if text.partition("://")[0].lower() not in default_ports or "://" not in text:
            raise ConfigError(f"{shown!r} must start with {_either(default_ports)}")
        try:
            parts = urlsplit(text)
            host, port = parts.hostname, parts.port or default_ports[parts.scheme]
            (host or "").encode("idna")
        except ValueError:
            host = port = None
        if not host or not port or "@" in parts.path + parts.query + parts.fragment:
            raise ConfigError(f"{shown!r} needs a valid HOST:PORT, and %-escapes for any / ? # in a password")
        username, password = (part and unquote(part) for part in (parts.username, parts.password))
        return cls(parts.scheme, Address(host, port), parts.path, username, password, parts.query)

    def __str__(self) -> str:
        """Without credentials or query, so that it is safe to log."""
        return f"{self.scheme}://{self.address}{self.path}"

    def __repr__(self) -> str:
        return str(self)


def _either(schemes: Collection[str]) -> str:
    return " or ".join(f"{scheme}://" for scheme in schemes)


def without_credentials(text: str) -> str:
    scheme, separator, _ = text.partition("://")
    return f"{scheme + separator if separator else ''}{text.rpartition('@')[2]}" if "@" in text else text


def describe_error(error: BaseException) -> str:
    """An error as a short phrase."""
    if isinstance(error, OSError) and type(error).__module__ == "builtins" and error.errno:
        return os.strerror(error.errno).lower()
    return str(error) or ("timed out" if isinstance(error, TimeoutError) else type(error).__name__)


@contextmanager
def explaining_bind(address: Address) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedies = {
            errno.EADDRINUSE: "stop the program that has the port (gpsd, or another gateway?), or choose another",
            errno.EACCES: "choose a port above 1023",
        }
        remedy = remedies.get(error.errno or 0, "name an address of this machine")
        raise GatewayError(f"cannot listen on {address}: {describe_error(error)}; {remedy}") from None


def bind(address: Address) -> list[socket.socket]:
    """Listening sockets for each of an address's hosts. Raises `GatewayError` with the remedy."""
    with explaining_bind(address), ExitStack() as opened:
        found = (socket.getaddrinfo(host, address.port, type=socket.SOCK_STREAM) for host in hosts_to_bind(address))
        places = dict.fromkeys((family, place) for each in found for family, _, _, _, place in each)
        sockets = [opened.enter_context(socket.create_server(at, family=family, backlog=1024)) for family, at in places]
        opened.pop_all()
    return sockets


async def dial(address: Address, timeout: float) -> socket.socket:
    """On a thread of its own, since an event loop shares a few threads between all name lookups."""
    return await asyncio.wait_for(asyncio.to_thread(socket.create_connection, address, timeout), timeout)


def keep_alive(transport: asyncio.BaseTransport) -> None:
    """Have the kernel notice a peer that vanished, and send each write at once."""
    connection = transport.get_extra_info("socket")
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    if hasattr(socket, "TCP_KEEPIDLE"):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, KEEPALIVE_IDLE)


class Backoff:
    """Delays that double up to a limit, with jitter so that a fleet does not retry in step."""

    def __init__(self, first: float, longest: float) -> None:
        self._first = self._delay = first
        self._longest = longest

    def next(self) -> float:
        """The seconds to wait now."""
        delay, self._delay = self._delay, min(self._longest, 2 * self._delay)
        return delay * random.uniform(1, 1.2)

    def reset(self) -> None:
        """Start again from the first delay."""
        self._delay = self._first
