"""Finds two parts of a configuration that want the same device or port."""

import itertools
import os
from collections.abc import Mapping
from contextlib import suppress

from ..errors import ConfigError
from ..net.network import Address, hosts_to_bind
from .file import Config


def check_clashes(config: Config, plugin_settings: Mapping[str, object]) -> None:
    """A plugin counts as a server if its settings have a `listen`."""
    devices: dict[str, str] = {}
    for name, (place, _) in config.receivers.items():
        if place.kind == "serial" and (other := devices.setdefault(os.path.realpath(place.where), name)) != name:
            raise ConfigError(f"receivers {other} and {name} are both on {place.where}; give each its own port")
    servers = {}
    for name, settings in {"dial_in": config.dial_in, **plugin_settings}.items():
        with suppress(ConfigError):
            servers[name] = Address.parse(getattr(settings, "listen", ""))
    for (first, one), (second, another) in itertools.combinations(servers.items(), 2):
        if one.port == another.port and _overlap(_hosts(one), _hosts(another)):
            raise ConfigError(f"{first} and {second} both listen on port {one.port}; give each its own")


def _hosts(address: Address) -> set[str]:
    return {"127.0.0.1" if host == "localhost" else host for host in hosts_to_bind(address)}


def _overlap(some: set[str], others: set[str]) -> bool:
    pairs = ((one, other) for one in some for other in others if (":" in one) == (":" in other))
    return any(one == other or not {one, other}.isdisjoint(("0.0.0.0", "::")) for one, other in pairs)
