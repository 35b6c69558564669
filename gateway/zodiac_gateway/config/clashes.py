"""Finds two parts of a configuration that want the same device or port."""

import itertools
import os
from collections.abc import Mapping
from contextlib import suppress

from ..errors import ConfigError
from ..net.network import LOOPBACK, Address, hosts_to_bind
from ..sources.place import STDIN, STDIN_PATHS, url_of
from .file import Config

WILDCARDS = ("0.0.0.0", "::")
"""Each stands for every address of its family."""


def check_clashes(config: Config, plugin_settings: Mapping[str, object]) -> None:
    """A plugin counts as a server if its settings have a `listen`."""
    _check_devices(config, "serial", "port")
    check_sources(config, plugin_settings)
    _check_ports(_servers(config, plugin_settings), "port")


def check_sources(config: Config, plugin_settings: Mapping[str, object]) -> None:
    """The clashes that opening the sources would not show, or would blame on another program."""
    _check_devices(config, "pipe", "pipe")
    _check_standard_input(config)
    udp_ports = _addresses(config, "udp")
    if config.dial_in and config.dial_in.udp is not None:
        udp_ports["dial_in.udp"] = Address.parse(config.dial_in.udp)
    _check_ports(udp_ports, "UDP port")
    for name, address in _addresses(config, "gpsd").items():
        for server, own in _servers(config, plugin_settings).items():
            if _is_served_by(address, own):
                raise ConfigError(
                    f"receiver {name} reads the gpsd on port {own.port}, where the gateway's own {server} server would "
                    "listen; give that another port, as with --gpsd 2948 or 'listen' in its table. The gpsd server "
                    "runs by default only while no other output, such as --mqtt, is named"
                )


def _check_standard_input(config: Config) -> None:
    readers = [name for name, (place, _) in config.receivers.items() if place.where in (STDIN, *STDIN_PATHS)]
    if len(readers) > 1:
        raise ConfigError(f"receivers {readers[0]} and {readers[1]} both read standard input; give each its own FIFO")


def _check_devices(config: Config, kind: str, noun: str) -> None:
    users: dict[str, str] = {}
    for name, (place, _) in config.receivers.items():
        if place.kind != kind:
            continue
        device = os.path.realpath(place.where)
        if device in users:
            raise ConfigError(
                f"receivers {users[device]} and {name} are both on {place.where}; give each its own {noun}"
            )
        users[device] = name


def _addresses(config: Config, kind: str) -> dict[str, Address]:
    return {name: url_of(place).address for name, (place, _) in config.receivers.items() if place.kind == kind}


def _servers(config: Config, plugin_settings: Mapping[str, object]) -> dict[str, Address]:
    servers = {}
    for name, settings in {"dial_in": config.dial_in, **plugin_settings}.items():
        with suppress(ConfigError):  # It does not listen.
            servers[name] = Address.parse(getattr(settings, "listen", ""))
    return servers


def _is_served_by(dialled: Address, server: Address) -> bool:
    """As far as can be told without a name lookup. The link makes sure when it connects."""
    is_known_to_be_here = dialled.host in ("localhost", LOOPBACK, "::1", *WILDCARDS, server.host)
    return is_known_to_be_here and _addresses_overlap(dialled, server)


def _check_ports(servers: Mapping[str, Address], noun: str) -> None:
    for first, second in itertools.combinations(servers, 2):
        if _addresses_overlap(servers[first], servers[second]):
            raise ConfigError(f"{first} and {second} both listen on {noun} {servers[first].port}; give each its own")


def _addresses_overlap(one: Address, other: Address) -> bool:
    if one.port != other.port:
        return False
    return any(_hosts_overlap(*pair) for pair in itertools.product(_hosts(one), _hosts(other)))


def _hosts(address: Address) -> list[str]:
    if address.host == "localhost":
        return ["127.0.0.1"]
    return hosts_to_bind(address)


def _hosts_overlap(one: str, other: str) -> bool:
    if _is_ipv6(one) != _is_ipv6(other):
        return False
    return one == other or one in WILDCARDS or other in WILDCARDS


def _is_ipv6(host: str) -> bool:
    return ":" in host
