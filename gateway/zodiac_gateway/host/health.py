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
    """Each receiver's `status` and `counts`; each plugin's `name`, `state`, `backlog`, `counts` and `problem`."""

    receivers: tuple[ReceiverHealth, ...]
    plugins: tuple[PluginHealth, ...]
    dial_in: dict[str, int]
    """Connections refused or replaced, by cause."""
    problems: tuple[str, ...] = ()
    """What is wrong with the gateway itself, such as a configuration that could not be reloaded."""
