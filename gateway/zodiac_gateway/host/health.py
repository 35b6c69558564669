"""How the parts of a running gateway are doing."""

from msgspec import Struct

from ..records.records import Status


class PluginHealth(Struct, frozen=True, omit_defaults=True):
    name: str
    state: str
    """starting, running, stalled, failed or stopped."""
    backlog: int
    counts: dict[str, int]
    problem: str | None = None


class ReceiverHealth(Struct, frozen=True):
    status: Status
    counts: dict[str, int]


class Health(Struct, frozen=True):
    receivers: tuple[ReceiverHealth, ...]
    plugins: tuple[PluginHealth, ...]
    dial_in: dict[str, int]
    """Connections refused or replaced, by cause."""
