"""Typed settings, with errors that name the key."""

import os
import re
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from ..errors import ConfigError, UnknownKey
from ..net.network import describe_error
from ..sources.place import resolve_path


class Settings(Struct, frozen=True, forbid_unknown_fields=True):
    """The base of a plugin's settings. Raise `ValueError` in `__post_init__` to refuse a value.

    A field of type `Path` starts at the configuration file's folder.
    """


class PasswordSettings(Settings, frozen=True, kw_only=True):
    """Settings with a password, given in one of three ways."""

    password: str | None = None
    password_file: Path | None = None
    password_env: str | None = None

    def __post_init__(self) -> None:
        self.read_password()  # So that a missing file or variable shows at once.

    def __repr__(self) -> str:
        """Without the fields, which hold a secret."""
        return f"<{type(self).__name__}>"

    def read_password(self) -> str | None:
        """The password, from wherever it was given."""
        given = [way for way in (self.password, self.password_file, self.password_env) if way is not None]
        if len(given) > 1:
            raise ConfigError("give only one of password, password_file and password_env")
        if self.password_env is not None:
            if self.password_env not in os.environ:
                raise ConfigError("password_env names an environment variable that is not set")
            return os.environ[self.password_env]
        if self.password_file is not None:
            return _read_password_file(self.password_file)
        return self.password


def _read_password_file(file: Path) -> str:
    try:
        return file.read_text("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise ConfigError(f"cannot read password_file {file}: {describe_error(error)}") from None
    except UnicodeError:
        raise ConfigError(f"cannot read password_file {file}: it is not UTF-8") from None


Kind = TypeVar("Kind", bound=Struct)


def convert(table: object, kind: type[Kind], key: str, folder: Path) -> Kind:
    """`key` is where the table stands in the file, such as "plugins.mqtt"."""

    def read_path(wanted: type, value: object) -> Path:
        """msgspec calls this for each type that it does not know."""
        if wanted is not Path:
            raise TypeError(f"Expected `{wanted.__name__}`, got `{type(value).__name__}`")
        if isinstance(value, Path):
            return value
        if isinstance(value, str):
            return resolve_path(value, folder)
        raise TypeError(f"Expected `str`, got `{type(value).__name__}`")

    try:
        return msgspec.convert(table, kind, dec_hook=read_path)
    except msgspec.ValidationError as error:
        raise _reworded(str(error), kind, key) from None


def _reworded(complaint: str, kind: type, key: str) -> ConfigError:
    """Puts msgspec's "PROBLEM - at `$.PATH`" in the terms of the TOML file."""
    problem, _, path = complaint.partition(" - at `$")
    path = path.rstrip("`")
    where = f"{key}{path}".lstrip(".")

    if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", problem, re.DOTALL):
        known = [field.encode_name for field in _type_at(kind, path).fields]
        names = [*key.split(".", 1), *path.split(".")]  # The name of a receiver or a plugin may hold dots.
        table = tuple(name for name in names if name)
        return UnknownKey(f"unknown key {_dotted(where, unknown[1])!r}", table, unknown[1], known)
    if missing := re.fullmatch(r"Object missing required field `(.*)`", problem):
        return ConfigError(f"{_dotted(where, missing[1])} is missing")
    if problem.startswith("Invalid enum value"):
        choices = getattr(_type_at(kind, path), "values", ())
        if choices:
            problem += f"; choose from {', '.join(map(repr, choices))}"
    problem = problem.replace(" | null", "").replace("`object`", "`table`")  # TOML has no null and no objects.
    return ConfigError(f"{where or 'the configuration'}: {problem}")


def _dotted(table: str, key: str) -> str:
    return f"{table}.{key}".lstrip(".")


def _type_at(kind: type, path: str) -> Any:
    """Follow msgspec's path, such as `.feeds[0].url`, through the types."""
    from msgspec import inspect

    info: Any = inspect.type_info(kind)
    for step in re.findall(r"\.[^.\[]+|\[[^]]*\]", path):
        if step.startswith("."):
            info = next(field.type for field in info.fields if field.encode_name == step[1:])
        elif isinstance(info, inspect.DictType):
            info = info.value_type
        else:
            info = getattr(info, "item_type", info)
        info = unwrapped(info)
    return info


def unwrapped(info: Any) -> Any:
    """The `X` of `X | None` or of `Annotated[X, ...]`."""
    from msgspec import inspect

    if isinstance(info, inspect.UnionType):
        return unwrapped(info.types[0])
    if isinstance(info, inspect.Metadata):
        return unwrapped(info.type)
    return info
