"""How the parts of a running gateway are doing."""

from msgspec import Struct, field

from ..dialogue.behaviour import STALE_AFTER_SECONDS
from ..records.records import Status


class PluginHealth(Struct, frozen=True, omit_defaults=True):
    name: str
    state: str
    """starting, running, stalled, failed or stopped."""
    backlog: int
    counts: dict[str, int]
    problem: str | None = None
    oldest_waiting: float = 0.0
    """For how many seconds the oldest message in its outbox has waited."""


class ReceiverHealth(Struct, frozen=True):
    status: Status
    counts: dict[str, int]
    stale_after: float = STALE_AFTER_SECONDS
    """The seconds for which its position counts as current."""


class Health(Struct, frozen=True):
    """Each receiver has `status`, `counts`, and in `stale_after` the seconds for which its position is current.

    Each plugin has `name`, `state`, `backlog`, `counts`, `problem`, and in `oldest_waiting` the age of its outbox.
    """

    receivers: tuple[ReceiverHealth, ...]
    plugins: tuple[PluginHealth, ...]
    dial_in: dict[str, int]
    """Connections refused or replaced, by cause."""
    problems: tuple[str, ...] = ()
    """What is wrong with the gateway itself, such as a configuration that could not be reloaded."""
    awaited: tuple[str, ...] = ()
    """The names in `dial_in.names` that have not called since the start."""
    elsewhere: dict[str, str] = field(default_factory=dict)
    """For each receiver that another gateway has heard last, that gateway's ID."""
