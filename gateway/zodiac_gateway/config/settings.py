"""Typed settings, with errors that name the key."""

import os
import re
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from ..errors import ConfigError, nearest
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
        self.read_password()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"

    def read_password(self) -> str | None:
        """The password, from wherever it was given."""
        if sum(way is not None for way in (self.password, self.password_file, self.password_env)) > 1:
            raise ConfigError("give only one of password, password_file and password_env")
        if self.password_env is not None:
            if self.password_env not in os.environ:
                raise ConfigError("password_env names an environment variable that is not set")
            return os.environ[self.password_env]
        if self.password_file is None:
            return self.password
        try:
            return self.password_file.read_text("utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            reason = describe_error(error) if isinstance(error, OSError) else "it is not UTF-8"
            raise ConfigError(f"cannot read password_file {self.password_file}: {reason}") from None


Kind = TypeVar("Kind", bound=Struct)


def convert(table: object, kind: type[Kind], key: str, folder: Path) -> Kind:
    """`key` is where the table stands in the file, such as "plugins.mqtt"."""

    def read_path(wanted: type, value: object) -> Path:
        if wanted is not Path or not isinstance(value, str | Path):
            raise TypeError(f"Expected `{'str' if wanted is Path else wanted.__name__}`, got `{type(value).__name__}`")
        return value if isinstance(value, Path) else resolve_path(value, folder)

    try:
        return msgspec.convert(table, kind, dec_hook=read_path)
    except msgspec.ValidationError as error:
        problem, _, path = str(error).partition(" - at `$")
        path = path.rstrip("`")
        if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", problem, re.DOTALL):
            known = (field.encode_name for field in _type_at(kind, path).fields)
            problem = f"unknown key {_dotted(key, path, '.' + unknown[1])!r}; {nearest(unknown[1], known)}"
            raise ConfigError(problem) from None
        if missing := re.fullmatch(r"Object missing required field `(.*)`", problem):
            raise ConfigError(f"{_dotted(key, path, '.' + missing[1])} is missing") from None
        if problem.startswith("Invalid enum value"):
            choices = getattr(_type_at(kind, path), "values", ())
            problem = f"{problem}; choose from {', '.join(map(repr, choices))}" if choices else problem
        problem = problem.replace(" | null", "").replace("`object`", "`table`")
        raise ConfigError(f"{_dotted(key, path) or 'the configuration'}: {problem}") from None


def _dotted(*parts: str) -> str:
    return "".join(parts).lstrip(".")


def _type_at(kind: type, path: str) -> Any:
    """Follow msgspec's path, such as `.feeds[0].url`, through the types."""
    from msgspec import inspect

    info: Any = inspect.type_info(kind)
    for name, _ in re.findall(r"\.([^.\[]+)|(\[[^]]*\])", path):
        if name:
            info = next(field.type for field in info.fields if field.encode_name == name)
        else:
            info = getattr(info, "item_type", None) or getattr(info, "value_type", info)
        while isinstance(info, inspect.UnionType | inspect.Metadata):
            info = info.type if isinstance(info, inspect.Metadata) else info.types[0]
    return info
