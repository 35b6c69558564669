"""All that a plugin was started with, in a form that a reload can compare."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .file import Config, Table

FILE_KEYS = ("username_file", "password_file", "ca_file", "cert_file", "key_file")
"""The settings, at any depth of a plugin's table, that name a file which the plugin reads as it starts."""


class Revision(NamedTuple):
    """Differs once a file has been edited."""

    modified_ns: int
    size: int


class Fingerprint(NamedTuple):
    """A reload restarts a plugin when any of this differs."""

    code: object
    """Where the plugin's code comes from, and its revision."""
    gateway_id: str
    table: Table
    files: list[Revision | None]
    """Of the passwords and certificates that the table names."""


def plugin_fingerprint(config: Config, name: str, code: object) -> Fingerprint:
    """It looks at the files as they are now."""
    table = config.plugins.get(name, {})
    files = [config.folder / Path(file).expanduser() for file in _files_named(table)]
    return Fingerprint(code=code, gateway_id=config.id, table=table, files=[revision_of(file) for file in files])


def revision_of(file: Path) -> Revision | None:
    """None if there is no such file."""
    try:
        status = file.stat()
    except (OSError, ValueError):  # The latter for a name with a null character.
        return None
    return Revision(modified_ns=status.st_mtime_ns, size=status.st_size)


def _files_named(value: object) -> Iterator[str]:
    if isinstance(value, list):
        for item in value:
            yield from _files_named(item)
    elif isinstance(value, dict):
        for key, inner in value.items():
            if key in FILE_KEYS and isinstance(inner, str):
                yield inner
            else:
                yield from _files_named(inner)
