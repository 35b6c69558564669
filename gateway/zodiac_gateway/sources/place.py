"""What a user's `[NAME=]WHERE` means."""

import re
from pathlib import Path
from typing import Literal, NamedTuple, Self

from ..errors import ConfigError
from ..net.network import Url, without_credentials

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")
CAPTURE_SUFFIXES = {".bin", ".cap", ".dat", ".gps", ".gz", ".hex", ".log", ".nmea", ".raw", ".rtcm", ".rtcm2", ".txt"}
CAPTURE_SUFFIXES |= {".bz2", ".rnx", ".rtcm3", ".xz", ".zip"}


def is_name(text: str) -> bool:
    """A name goes into topics, URLs and file names as it is, so it must be safe in all of them."""
    return bool(_NAME.fullmatch(text)) and text != "gateway"


def check_name(name: str) -> str:
    if not is_name(name):
        raise ConfigError(f"{name!r} cannot be a name: use up to 64 letters, digits and _.-, and not 'gateway'")
    return name


def safe_name(text: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_.-]+", "-", text).strip("_.-")[:60]
    return name if is_name(name) else "gps"


def split_name(source: str) -> tuple[str | None, str]:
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
            url = Url.parse(where, {"socket": None, "tcp": None, "rfc2217": None})
            if url.scheme != "rfc2217":
                return cls("socket", str(url._replace(scheme="socket")))
            return cls("rfc2217", without_credentials(where))
        if not where:
            raise ConfigError("the source is empty; name a serial port, a URL or a capture file")
        if re.fullmatch(r"(\\\\\.\\)?COM\d+", where, re.IGNORECASE):
            return cls("serial", where)
        path = resolve_path(where, folder)
        try:
            exists = path.exists()
        except OSError:  # Opening it will explain.
            return cls("serial", str(path))
        if not exists and re.fullmatch(r"([\w.-]+|\[[\w:]+\]):\d{1,5}", where):
            raise ConfigError(f"there is no port or file {where!r}; for a TCP server, write socket://{where}")
        if not exists and (path.suffix.lower() in CAPTURE_SUFFIXES or re.fullmatch(r"\.\d\d[npq]", path.suffix)):
            raise ConfigError(f"there is no file {str(path)!r}")
        return cls("file" if exists and not path.is_char_device() else "serial", str(path))

    @property
    def default_name(self) -> str:
        """What a receiver there is called, if it is given no name."""
        if "://" in self.where:
            return safe_name(self.where.partition("://")[2].partition("?")[0])
        path = Path(re.sub(r"\.(gz|bz2|xz)$", "", self.where))
        return safe_name(
            f"pts-{path.name}" if path.parent.name == "pts" else path.stem if self.kind == "file" else path.name
        )


def resolve_path(text: str, folder: Path) -> Path:
    if re.search(r"[\x00-\x1f]", text):
        raise ConfigError(f"the path {text!r} holds a control character; write a Windows path in 'single quotes'")
    if re.match(r"[A-Za-z]:[\\/]", text) and not Path(text).is_absolute():
        raise ConfigError(f"{text} is a Windows path, and this is not Windows")
    path = folder / Path(text).expanduser()
    with_slashes = folder / text.replace("\\", "/")
    return with_slashes if "\\" in text and not path.exists() else path
