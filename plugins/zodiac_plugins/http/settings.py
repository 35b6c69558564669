"""The `[plugins.http]` table."""

from ipaddress import ip_address

from zodiac_gateway import Settings
from zodiac_gateway.toolkit import Address


class HttpSettings(Settings, frozen=True):
    listen: str | int = 8080
    allowed_hosts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        Address.parse(self.listen)

    def allows(self, host_header: str) -> bool:
        """Any web site can point a name of its own at 127.0.0.1, and then have a browser read what is served there."""
        host, own = _bare(host_header), Address.parse(self.listen).host
        if host in ("", "localhost") or host.endswith(".localhost") or _is_loopback(host) is not None:
            return True
        if self.allowed_hosts:
            return "*" in self.allowed_hosts or host in map(_bare, self.allowed_hosts)
        return own != "localhost" and not _is_loopback(own)


def _bare(host: str) -> str:
    return (host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]).lower().rstrip(".")


def _is_loopback(host: str) -> bool | None:
    """None for a name."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return None
