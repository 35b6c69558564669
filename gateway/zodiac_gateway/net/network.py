"""Addresses, URLs and retry delays, for every part that listens or dials."""

import asyncio
import errno
import ipaddress
import os
import random
import socket
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import unquote, urlsplit
from weakref import WeakSet

from ..errors import ConfigError, GatewayError

LOOPBACK = "127.0.0.1"
KEEPALIVE_IDLE = 60
"""Seconds of silence before the kernel probes a peer. Its default is two hours."""
LISTEN_BACKLOG = 1024
"""Connections that may wait to be accepted: enough for a fleet that dials again all at once after a restart."""
MAX_PORT = 65_535
JITTER = 0.2
"""The most by which a retry's delay is lengthened at random, as a fraction of it."""
PORT_IN_USE_REMEDY = (
    "stop the program that has the port (gpsd, or another gateway?), or choose another; "
    "a gpsd that keeps running can be the source, as gpsd://HOST:PORT"
)
GPSD_PORT = 2947
GPSD_SOCKET_ENABLED = Path("/etc/systemd/system/sockets.target.wants/gpsd.socket")
GPSD_SOCKET_REMEDY = (
    "systemd's gpsd.socket holds this port, even while gpsd does not run; free it with "
    "'systemctl disable --now gpsd.socket gpsd', or keep gpsd and read from it with gpsd://127.0.0.1:2947"
)

_listeners: WeakSet[socket.socket] = WeakSet()
"""What `bind` has returned, some of which may have been closed since."""


class Address(NamedTuple):
    """Where to listen or to connect."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str | int) -> "Address":
        """From `[HOST:]PORT`. Without a host, loopback: a server then listens on both 127.0.0.1 and ::1."""
        host, _, port = str(text).rpartition(":")
        is_port = port.isascii() and port.isdigit() and 1 <= int(port) <= MAX_PORT
        if not is_port or "/" in host:
            raise ConfigError(f"{without_credentials(str(text))!r} is not [HOST:]PORT, with a port from 1 to 65535")
        host = host.strip("[]")
        if not host:
            return _BarePort(LOOPBACK, int(port))
        return cls(host, int(port))

    @property
    def is_loopback(self) -> bool:
        """As far as can be told without a name lookup."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class _BarePort(Address):
    """An address that was given without a host. It equals the one with 127.0.0.1, but a server also binds ::1."""


def hosts_to_bind(address: Address) -> list[str]:
    """Clients that look up "localhost" may try only ::1."""
    if isinstance(address, _BarePort):
        # A trial shows whether this machine has IPv6.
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
        scheme, separator, _ = text.partition("://")
        if not separator or scheme.lower() not in default_ports:
            raise ConfigError(f"{shown!r} must start with {_either(default_ports)}")
        malformed = ConfigError(f"{shown!r} needs a valid HOST:PORT, and %-escapes for any / ? # in a password")
        try:
            parts = urlsplit(text)
            host = parts.hostname or ""
            port = parts.port or default_ports[parts.scheme]
            host.encode("idna")  # As a name lookup will. It refuses an empty or overlong label.
        except ValueError:
            raise malformed from None
        is_password_cut = "@" in parts.path + parts.query + parts.fragment
        if not host or not port or is_password_cut:
            raise malformed
        return cls(
            scheme=parts.scheme,
            address=Address(host, port),
            path=parts.path,
            username=parts.username and unquote(parts.username),
            password=parts.password and unquote(parts.password),
            query=parts.query,
        )

    def __str__(self) -> str:
        """Without credentials or query, so that it is safe to log."""
        return f"{self.scheme}://{self.address}{self.path}"

    def __repr__(self) -> str:
        return str(self)


def _either(schemes: Collection[str]) -> str:
    return " or ".join(f"{scheme}://" for scheme in schemes)


def without_credentials(text: str) -> str:
    """Leaves out all between the scheme and the last `@`, so that it is safe even for a malformed URL."""
    if "@" not in text:
        return text
    after_credentials = text.rpartition("@")[2]
    scheme, separator, _ = text.partition("://")
    if not separator:
        return after_credentials
    return f"{scheme}://{after_credentials}"


def describe_error(error: BaseException) -> str:
    """An error as a short phrase."""
    # The errors of ssl and of name lookups are OSErrors too, but their numbers are not the system's.
    if isinstance(error, OSError) and type(error).__module__ == "builtins" and error.errno:
        return os.strerror(error.errno).lower()
    if str(error):
        return str(error)
    if isinstance(error, TimeoutError):
        return "timed out"
    return type(error).__name__


@contextmanager
def explaining_bind(address: Address, if_in_use: str = PORT_IN_USE_REMEDY) -> Iterator[None]:
    """Turns a failure to listen into a `GatewayError` with the remedy."""
    try:
        yield
    except OSError as error:
        if address.port == GPSD_PORT and GPSD_SOCKET_ENABLED.exists():
            if_in_use = GPSD_SOCKET_REMEDY
        remedies = {
            errno.EADDRINUSE: if_in_use,
            errno.EACCES: "choose a port above 1023",
        }
        remedy = remedies.get(error.errno or 0, "name an address of this machine")
        raise GatewayError(f"cannot listen on {address}: {describe_error(error)}; {remedy}") from None


def bind(address: Address, kind: socket.SocketKind = socket.SOCK_STREAM) -> list[socket.socket]:
    """Listening sockets for each of an address's hosts. Raises `GatewayError` with the remedy."""
    with explaining_bind(address), ExitStack() as opened:
        families = {}  # By socket address, since a lookup may give the same one twice.
        for host in hosts_to_bind(address):
            for family, _, _, _, socket_address in socket.getaddrinfo(host, address.port, type=kind):
                families[socket_address] = family
        sockets = []
        for socket_address, family in families.items():
            if kind == socket.SOCK_STREAM:
                bound = socket.create_server(socket_address, family=family, backlog=LISTEN_BACKLOG)
                _listeners.add(opened.enter_context(bound))
            else:
                bound = opened.enter_context(socket.socket(family, kind))
                if family == socket.AF_INET6:  # As for TCP. Otherwise IPv4 senders come with mapped addresses.
                    bound.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
                bound.bind(socket_address)
            sockets.append(bound)
        opened.pop_all()  # All are bound, so none is to be closed.
    return sockets


def leads_to_this_process(connected: socket.socket) -> bool:
    """Whether the other end is one of our own servers, by whichever name it was dialled."""
    host, port = connected.getpeername()[:2]
    is_this_machine = host == connected.getsockname()[0] or ipaddress.ip_address(host).is_loopback
    for listener in list(_listeners):
        with suppress(OSError):  # It is closed.
            own_host, own_port = listener.getsockname()[:2]
            takes_any = ipaddress.ip_address(own_host).is_unspecified and listener.family == connected.family
            if own_port == port and (own_host == host or (takes_any and is_this_machine)):
                return True
    return False


async def dial(address: Address, timeout: float) -> socket.socket:
    """On a thread of its own, since an event loop shares a few threads between all name lookups."""
    async with asyncio.timeout(timeout):  # Python 3.11's wait_for ignores a cancellation that comes with the result.
        return await asyncio.to_thread(socket.create_connection, address, timeout)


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
        self._first = first
        self._longest = longest
        self._delay = first

    def next(self) -> float:
        """The seconds to wait now."""
        delay = self._delay
        self._delay = min(self._longest, 2 * delay)
        return delay * random.uniform(1, 1 + JITTER)

    def reset(self) -> None:
        """Start again from the first delay."""
        self._delay = self._first
