"""The `[plugins.http]` table."""

import re
from ipaddress import ip_address
from pathlib import Path

from zodiac_gateway import Settings
from zodiac_gateway.toolkit import Address

DEBIANS_LEAFLET = Path("/usr/share/javascript/leaflet")
_TILE_URL = re.compile(
    r"(?P<scheme>https?://)(?P<varying>[\w-]*\{s\}[\w-]*(?=\.))?(?P<host>[\w.-]+(?::\d+)?)/[!-~]*", re.ASCII
)
"""Only a host that a content security policy can name. That leaves out IPv6 addresses."""
_PLACEHOLDERS = {"z", "x", "y", "-y", "s", "r"}
"""Those that Leaflet fills in."""


class HttpSettings(Settings, frozen=True):
    listen: str | int = 8080
    allowed_hosts: tuple[str, ...] = ()
    tiles: str | None = None
    attribution: str | None = None
    leaflet: Path = DEBIANS_LEAFLET

    def __post_init__(self) -> None:
        Address.parse(self.listen)
        if self.tiles is None:
            return
        _check_tile_url(self.tiles)
        if not self.attribution:
            raise ValueError(
                'tiles needs attribution, the credit that its server asks for: "© OpenStreetMap contributors"'
            )

    def tile_servers(self) -> str:
        """As a content security policy names them."""
        url = _TILE_URL.fullmatch(self.tiles or "")
        if not url:
            return ""
        return url["scheme"] + ("*" if url["varying"] else "") + url["host"]

    def allows(self, host_header: str) -> bool:
        """Any web site can point a name of its own at 127.0.0.1, and then have a browser read what is served there."""
        host = _without_port(host_header)
        if host in ("", "localhost") or host.endswith(".localhost") or _is_ip_address(host):
            return True  # No web site can own these.
        if self.allowed_hosts:
            return "*" in self.allowed_hosts or host in map(_without_port, self.allowed_hosts)
        # Whoever opens the port to the network reaches it under names that we cannot know.
        return not Address.parse(self.listen).is_loopback


def _check_tile_url(url: str) -> None:
    """No error repeats the URL, which may hold a key."""
    used = set(re.findall(r"\{([^}]*)\}", url))
    if not re.fullmatch(r"[!-~]*", url):
        fault = "may hold only ASCII, and no spaces"
    elif not url.startswith(("http://", "https://")):
        fault = "must start with http:// or https://"
    elif not used <= _PLACEHOLDERS:
        fault = "may hold no placeholder but {z}, {x}, {y}, {-y}, {s} and {r}"
    elif not {"z", "x"} <= used or not used & {"y", "-y"} or "${" in url:
        fault = "needs {z}, {x} and {y}, without a $"
    elif not _TILE_URL.fullmatch(url):
        fault = "needs a host name or an IPv4 address, without a login"
    else:
        return
    raise ValueError(f"tiles {fault}, as in https://tile.openstreetmap.org/{{z}}/{{x}}/{{y}}.png")


def _without_port(host: str) -> str:
    """Also in lower case and without a final dot, so that two spellings of a name are equal."""
    if host.startswith("["):  # An IPv6 address.
        name, _, _ = host[1:].partition("]")
    else:
        name, _, _ = host.partition(":")
    return name.lower().rstrip(".")


def _is_ip_address(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True
