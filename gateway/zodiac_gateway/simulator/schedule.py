"""Which outputs the simulated receiver sends unasked, and when."""

from dataclasses import dataclass

Output = int | str
"""A binary message's ID, or a sentence's name."""


@dataclass
class ScheduledLog:
    """The schedule of one output. It keeps its timing while it is disabled."""

    enabled: bool = False
    on_update: bool = False
    """At every chance, whatever the interval."""
    interval: int = 1
    """In seconds, and never 0."""
    offset: int = 0
    """A second at which it is due."""


class Schedule:
    """A log for each output of both protocols. A new schedule is the one that a receiver starts with."""

    def __init__(self) -> None:
        self._logs: dict[Output, ScheduledLog] = {
            1000: ScheduledLog(enabled=True),
            1002: ScheduledLog(enabled=True),
            1003: ScheduledLog(enabled=True, interval=30),
            1135: ScheduledLog(enabled=True, on_update=True),
            "ZCH": ScheduledLog(enabled=True),
            "GGA": ScheduledLog(enabled=True),
            "GSA": ScheduledLog(enabled=True),
            "GSV": ScheduledLog(enabled=True, interval=2),
            "RMC": ScheduledLog(enabled=True),
        }

    def log(self, output: Output) -> ScheduledLog:
        return self._logs.setdefault(output, ScheduledLog())

    def is_due(self, output: Output, second: int) -> bool:
        log = self._logs.get(output)
        if log is None or not log.enabled:
            return False
        return log.on_update or (second - log.offset) % log.interval == 0

    def disable_all(self, kind: type[int] | type[str]) -> None:
        """`int` stands for the binary messages, and `str` for the sentences."""
        for output, log in self._logs.items():
            if isinstance(output, kind):
                log.enabled = False
