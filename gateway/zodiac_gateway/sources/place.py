"""What a user's `[NAME=]WHERE` means."""

import re
from pathlib import Path
from typing import Literal, NamedTuple, Self

from ..errors import ConfigError
from ..net.network import Url, without_credentials

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")
_WINDOWS_PORT = re.compile(r"(\\\\\.\\)?COM\d+", re.IGNORECASE)
_WINDOWS_DRIVE = re.compile(r"[A-Za-z]:[\\/]")
_HOST_AND_PORT = re.compile(r"([\w.-]+|\[[\w:]+\]):\d{1,5}")
_RINEX_2_SUFFIX = re.compile(r"\.\d\d[npq]")
"""The year, and the kind of navigation file."""
CAPTURE_SUFFIXES = {".bin", ".cap", ".dat", ".gps", ".gz", ".hex", ".log", ".nmea", ".raw", ".rtcm", ".rtcm2", ".txt"}
CAPTURE_SUFFIXES |= {".bz2", ".rnx", ".rtcm3", ".xz", ".zip"}
"""A missing path with one of these is a mistake. Any other is taken for a port that is not plugged in yet."""


def is_name(text: str) -> bool:
    """A name goes into topics, URLs and file names as it is, so it must be safe in all of them."""
    return bool(_NAME.fullmatch(text)) and text != "gateway"


def check_name(name: str) -> str:
    if not is_name(name):
        raise ConfigError(f"{name!r} cannot be a name: use up to 64 letters, digits and _.-, and not 'gateway'")
    return name


def safe_name(text: str) -> str:
    """The nearest thing to `text` that is a name."""
    name = re.sub(r"[^A-Za-z0-9_.-]+", "-", text).strip("_.-")[:60]
    return name if is_name(name) else "gps"


def split_name(source: str) -> tuple[str | None, str]:
    """The name, if one is given, and the rest. An `=` within a path or a URL gives none."""
    name, separator, where = source.partition("=")
    if not separator or "/" in name or "\\" in name or Path(source).exists():
        return None, source
    return check_name(name), where


class Place(NamedTuple):
    """Where bytes come from: a serial port, a server or a file."""

    kind: Literal["serial", "rfc2217", "socket", "file"]
    where: str

    @classmethod
    def parse(cls, where: str, folder: Path = Path()) -> Self:
        """A relative path starts at `folder`."""
        if "://" in where:
            return cls._parse_url(where)
        if not where:
            raise ConfigError("the source is empty; name a serial port, a URL or a capture file")
        if _WINDOWS_PORT.fullmatch(where):
            return cls("serial", where)
        return cls._parse_path(where, folder)

    @classmethod
    def _parse_url(cls, where: str) -> Self:
        url = Url.parse(where, {"socket": None, "tcp": None, "rfc2217": None})
        if url.scheme == "rfc2217":
            return cls("rfc2217", without_credentials(where))  # The query stays: it holds pyserial's options.
        return cls("socket", str(url._replace(scheme="socket")))

    @classmethod
    def _parse_path(cls, where: str, folder: Path) -> Self:
        path = resolve_path(where, folder)
        try:
            exists = path.exists()
        except OSError:  # Opening it will explain.
            return cls("serial", str(path))
        if exists:
            return cls("serial" if path.is_char_device() else "file", str(path))
        if _HOST_AND_PORT.fullmatch(where):
            raise ConfigError(f"there is no port or file {where!r}; for a TCP server, write socket://{where}")
        if path.suffix.lower() in CAPTURE_SUFFIXES or _RINEX_2_SUFFIX.fullmatch(path.suffix):
            raise ConfigError(f"there is no file {str(path)!r}")
        return cls("serial", str(path))

    @property
    def default_name(self) -> str:
        """What a receiver there is called, if it is given no name."""
        if "://" in self.where:
            after_scheme = self.where.partition("://")[2]
            return safe_name(after_scheme.partition("?")[0])
        path = Path(re.sub(r"\.(gz|bz2|xz)$", "", self.where))
        if path.parent.name == "pts":  # A pseudo-terminal's own name is only a number.
            return safe_name(f"pts-{path.name}")
        if self.kind == "file":
            return safe_name(path.stem)
        return safe_name(path.name)


def resolve_path(text: str, folder: Path) -> Path:
    """A path as a user typed it. Backslashes count as slashes, unless a file has them in its name."""
    if re.search(r"[\x00-\x1f]", text):  # In TOML's double quotes, the \t of C:\temp is a tab.
        raise ConfigError(f"the path {text!r} holds a control character; write a Windows path in 'single quotes'")
    if _WINDOWS_DRIVE.match(text) and not Path(text).is_absolute():
        raise ConfigError(f"{text} is a Windows path, and this is not Windows")
    path = folder / Path(text).expanduser()
    if "\\" in text and not path.exists():
        return folder / text.replace("\\", "/")
    return path
