"""Who may call, and under which name. No I/O."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from ipaddress import IPv4Network, IPv6Network, ip_address

from ..place import is_name, safe_name


class Rejection(Exception):
    """Why a caller may not stay. It is counted as `refused_` followed by `counter`."""

    def __init__(self, counter: str, reason: str) -> None:
        super().__init__(reason)
        self.counter = counter
        self.reason = reason


@dataclass(frozen=True)
class AdmissionPolicy:
    """A caller's identity is what `id_pattern` finds, or else its greeting if `by_greeting`, or else its address."""

    allow: Sequence[IPv4Network | IPv6Network] = ()
    """Empty allows any address."""
    max_connections: int = 0
    by_greeting: bool = False
    names: Mapping[str, str] = field(default_factory=dict)
    """By identity."""
    only_named: bool = False
    id_pattern: re.Pattern[bytes] | None = None
    proxy_protocol: bool = False
    report_timeout: float | None = None
    """For callers that send reports: the seconds for which one stays online, with or without a connection."""

    @property
    def by_address(self) -> bool:
        return not (self.by_greeting or self.id_pattern)

    def check_address(self, address: str) -> None:
        if self.allow and not any(ip_address(address) in network for network in self.allow):
            raise Rejection("address", "it is not in dial_in.allow")

    def name_for(self, address: str, identity: str) -> str:
        """Raises `Rejection`."""
        self.check_address(address)
        if identity in self.names:
            return self.names[identity]
        name = _name_of_address(identity) if self.by_address else identity
        if not is_name(name):
            raise Rejection("bad_greeting", self._why_no_name(identity))
        if self.only_named:
            raise Rejection("unnamed", f"{identity!r} is not listed in dial_in.names")
        return name

    def _why_no_name(self, identity: str) -> str:
        if self.id_pattern:
            return f"its ID, {identity!r}, is not a name; list it in dial_in.names, or narrow the group in id_pattern"
        remedy = "give dial_in.id_pattern to find the ID in what it sends"
        if "$" not in identity and identity.isprintable():  # A sentence differs each time, and cannot be listed.
            remedy = f"list it in dial_in.names, or {remedy}"
        return f"its first line, {identity!r}, is not a name; {remedy}"


def _name_of_address(address: str) -> str:
    if address == "::1":  # A local caller has one name, whichever loopback address it uses.
        return "127-0-0-1"
    return safe_name(address.replace(".", "-"))
