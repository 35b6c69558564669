"""Plans a reload: what differs between the setup that runs and the one that is wanted.

Nothing here does I/O. `host/reload.py` carries the plan out.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import ConfigError
from .file import Config
from .fingerprints import Fingerprint


class Setup(NamedTuple):
    """A configuration, and the plugins that run under it in their order."""

    config: Config
    plugins: Mapping[str, Fingerprint]


@dataclass(frozen=True)
class ReloadPlan:
    """What to do, by name. A receiver or a plugin that it does not name is left alone.

    Callers are not named: `DialInRegistry` asks of each whether the new settings would still let it in.
    """

    receivers_to_stop: list[str]
    receivers_to_forget: list[str]
    """Of those to stop, the ones that plugins are told are gone. The others are about to come back."""
    receivers_to_start: list[str]
    plugins_to_stop: list[str]
    plugins_to_start: list[str]
    plugins_to_check: list[str]
    """Of those to start, the ones that must load for the reload to go ahead. The others only get another try."""
    summary: str
    """For the log."""


def plan_reload(running: Setup, wanted: Setup, failed_plugins: Collection[str]) -> ReloadPlan:
    """Raises `ConfigError` for a change that needs a restart of the gateway."""
    old, new = running.config, wanted.config
    if old.state_dir != new.state_dir:
        raise ConfigError("state_dir cannot change in a reload; stop the gateway, move the folder, and start it again")

    receivers = _compare(old.receivers, new.receivers)
    # Plugins settle how to treat a receiver when they first hear of it, and they treat files differently.
    # So a file that becomes a live source, or the reverse, is another receiver under the same name.
    of_another_kind = [name for name in receivers.changed if _is_file(old, name) != _is_file(new, name)]

    plugins = _compare(running.plugins, wanted.plugins)
    to_check = plugins.added + plugins.changed
    to_retry = [name for name in plugins.unchanged if name in failed_plugins]

    differences = receivers.in_words() + plugins.in_words()
    if old.dial_in != new.dial_in:
        differences.append("dial_in changed")

    return ReloadPlan(
        receivers_to_stop=receivers.changed + receivers.removed,
        receivers_to_forget=of_another_kind + receivers.removed,
        receivers_to_start=receivers.changed + receivers.added,
        plugins_to_stop=plugins.changed + plugins.removed + to_retry,
        plugins_to_start=[name for name in wanted.plugins if name in to_check or name in to_retry],
        plugins_to_check=to_check,
        summary=", ".join(differences) or "nothing has changed",
    )


class _Changes(NamedTuple):
    added: list[str]
    changed: list[str]
    unchanged: list[str]
    removed: list[str]

    def in_words(self) -> list[str]:
        return [
            *(f"{name} added" for name in self.added),
            *(f"{name} changed" for name in self.changed),
            *(f"{name} removed" for name in self.removed),
        ]


def _compare(old: Mapping[str, object], new: Mapping[str, object]) -> _Changes:
    kept = [name for name in new if name in old]
    return _Changes(
        added=[name for name in new if name not in old],
        changed=[name for name in kept if old[name] != new[name]],
        unchanged=[name for name in kept if old[name] == new[name]],
        removed=[name for name in old if name not in new],
    )


def _is_file(config: Config, receiver: str) -> bool:
    place, _ = config.receivers[receiver]
    return place.kind == "file"
