"""What a user's `[NAME=]WHERE` means."""

import re
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Literal, NamedTuple, Self

from ..dialogue.medium import Medium
from ..errors import ConfigError
from ..net.network import Url, without_credentials

STDIN = "-"
STDIN_PATHS = ("/dev/stdin", "/dev/fd/0", "/proc/self/fd/0")
GPSD_PORT = 2947
SCHEMES = {"socket": None, "tcp": None, "rfc2217": None, "gpsd": GPSD_PORT, "udp": None}
"""With their default ports."""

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
    """Where bytes come from: a serial port, a server, gpsd, a UDP port, a pipe or a file."""

    kind: Literal["serial", "rfc2217", "socket", "file", "gpsd", "udp", "pipe"]
    where: str

    @classmethod
    def parse(cls, where: str, folder: Path = Path()) -> Self:
        """A relative path starts at `folder`."""
        if "://" in where:
            return cls._parse_url(where)
        if not where:
            raise ConfigError("the source is empty; name a serial port, a URL or a capture file")
        if where == STDIN:
            return cls("pipe", where)
        if _WINDOWS_PORT.fullmatch(where):
            return cls("serial", where)
        return cls._parse_path(where, folder)

    @classmethod
    def _parse_url(cls, where: str) -> Self:
        # gpsd's own clients put a colon between the port and the device.
        url = Url.parse(re.sub(r"^(gpsd://[^/]+):/", r"\1/", where), SCHEMES)
        if url.scheme == "gpsd":
            return cls("gpsd", str(url._replace(path=re.sub("^/+", "/", url.path).rstrip("/"))))
        if url.scheme == "udp":
            if _is_multicast(url.address.host):
                raise ConfigError(f"{url} is a multicast group, which the gateway does not join; name its own address")
            return cls("udp", f"udp://{url.address}")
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
        if self.where == STDIN:
            return "stdin"
        if self.kind == "gpsd" and url_of(self).path:
            return Place("serial", url_of(self).path).default_name
        if "://" in self.where:
            after_scheme = self.where.partition("://")[2]
            return safe_name(after_scheme.partition("?")[0])
        path = Path(re.sub(r"\.(gz|bz2|xz)$", "", self.where))
        if path.parent.name == "pts":  # A pseudo-terminal's own name is only a number.
            return safe_name(f"pts-{path.name}")
        if self.kind == "file":
            return safe_name(path.stem)
        return safe_name(path.name)


def url_of(place: Place) -> Url:
    return Url.parse(place.where, SCHEMES)


def medium_of(place: Place) -> Medium:
    return {"gpsd": Medium.GPSD, "udp": Medium.UDP, "pipe": Medium.PIPE}.get(place.kind, Medium.LINE)


def has_baud_rate(place: Place) -> bool:
    """Whether the gateway sets the line's rate."""
    return place.kind in ("serial", "rfc2217")


def check_writable(place: Place) -> None:
    remedy = "name a serial port, socket://, rfc2217:// or gpsd://"
    if place.kind == "file":
        raise ConfigError(f"{place.where} is a file; {remedy}")
    if medium_of(place).is_one_way:
        raise ConfigError(f"{place.where!r} cannot be written to, so it takes no commands; {remedy}")


def parse_live(where: str, folder: Path) -> Place:
    """As `Place.parse`, for a source that is said to be live. A missing path outside /dev is a FIFO yet to be made."""
    if where in ("", STDIN) or "://" in where or _WINDOWS_PORT.fullmatch(where):
        return Place.parse(where, folder)
    path = resolve_path(where, folder)
    if str(path) in STDIN_PATHS:
        return Place("pipe", STDIN)
    with suppress(OSError):  # Opening it will explain.
        if path.is_fifo() or not (path.exists() or path.is_relative_to("/dev")):
            return Place("pipe", str(path))
    place = Place.parse(where, folder)
    if place.kind == "file":
        raise ConfigError(f"{path} is not a FIFO, so it cannot be live; to follow a file, pipe 'tail -f' to 'run -'")
    return place


def _is_multicast(host: str) -> bool:
    try:
        return ip_address(host).is_multicast
    except ValueError:  # It is a name.
        return False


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
