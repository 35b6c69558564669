"""What outlasts a connection."""

from collections.abc import Callable
from dataclasses import dataclass, field

from zodiac_gateway.toolkit import Entry, Outbox

from .broker_interface import EntryForm, Ownership, Reporter
from .messages import Standing
from .rate_limit import RateLimit
from .refusals import Refusals
from .transients import Transients


@dataclass
class Shared:
    """`Delivery` owns it, and lends it to each connection in turn."""

    reporter: Reporter
    outbox: Outbox
    form: EntryForm
    status_topic: str | None
    live_first: bool
    clock: Callable[[], float]
    cpu_clock: Callable[[], float]
    transients: Transients
    refusals: Refusals
    rate_limit: RateLimit
    standing: dict[str, Standing] = field(default_factory=dict)
    """What each connection must be sent, by subject and in order."""
    retained: dict[str, Entry] = field(default_factory=dict)
    """By key, the last entry that was delivered to be retained."""
    ownership: Ownership | None = None
    may_ask: bool = True
    """Whether to ask a broker what it has retained. That ends if one hangs up on the question."""
