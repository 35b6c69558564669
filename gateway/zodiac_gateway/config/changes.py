"""What a reload changes."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from ..errors import ConfigError
from .file import Config


class Changes(NamedTuple):
    added: list[str]
    changed: list[str]
    removed: list[str]

    def __str__(self) -> str:
        return ", ".join(f"{name} {how}" for how, names in self._asdict().items() for name in names)


def compare(old: Mapping[str, object], new: Mapping[str, object]) -> Changes:
    return Changes(
        added=[name for name in new if name not in old],
        changed=[name for name in new if name in old and old[name] != new[name]],
        removed=[name for name in old if name not in new],
    )


def check_reloadable(old: Config, new: Config) -> None:
    if old.state_dir != new.state_dir:
        raise ConfigError("state_dir cannot change in a reload; stop the gateway, move the folder, and start it again")


def plugin_fingerprint(config: Config, name: str) -> object:
    """A plugin restarts when this differs. It covers the files that hold passwords and certificates."""
    table = config.plugins.get(name, {})
    return config.id, table, [revision_of(config.folder / Path(file).expanduser()) for file in _files_named(table)]


def revision_of(file: Path) -> object:
    try:
        status = file.stat()
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size


def _files_named(value: object, key: str = "") -> Iterator[str]:
    if isinstance(value, str) and key in ("password_file", "ca_file", "cert_file", "key_file"):
        yield value
    for name, inner in value.items() if isinstance(value, dict) else enumerate(value) if type(value) is list else ():
        yield from _files_named(inner, str(name))
