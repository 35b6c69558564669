"""Finds two parts of a configuration that want the same device or port."""

import itertools
import os
from collections.abc import Mapping
from contextlib import suppress

from ..errors import ConfigError
from ..net.network import Address, hosts_to_bind
from .file import Config

WILDCARDS = ("0.0.0.0", "::")
"""Each stands for every address of its family."""


def check_clashes(config: Config, plugin_settings: Mapping[str, object]) -> None:
    """A plugin counts as a server if its settings have a `listen`."""
    _check_devices(config)
    _check_ports({"dial_in": config.dial_in, **plugin_settings})


def _check_devices(config: Config) -> None:
    users: dict[str, str] = {}
    for name, (place, _) in config.receivers.items():
        if place.kind != "serial":
            continue
        device = os.path.realpath(place.where)
        if device in users:
            raise ConfigError(f"receivers {users[device]} and {name} are both on {place.where}; give each its own port")
        users[device] = name


def _check_ports(settings_by_name: Mapping[str, object]) -> None:
    servers = {}
    for name, settings in settings_by_name.items():
        with suppress(ConfigError):  # It does not listen.
            servers[name] = Address.parse(getattr(settings, "listen", ""))
    for first, second in itertools.combinations(servers, 2):
        if _addresses_overlap(servers[first], servers[second]):
            raise ConfigError(f"{first} and {second} both listen on port {servers[first].port}; give each its own")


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
