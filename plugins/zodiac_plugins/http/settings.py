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
        host = _without_port(host_header)
        if host in ("", "localhost") or host.endswith(".localhost") or _is_ip_address(host):
            return True  # No web site can own these.
        if self.allowed_hosts:
            return "*" in self.allowed_hosts or host in map(_without_port, self.allowed_hosts)
        # Whoever opens the port to the network reaches it under names that we cannot know.
        return not Address.parse(self.listen).is_loopback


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
