"""Counts and reports what is wrong with one receiver's data."""

import logging
from collections import Counter

log = logging.getLogger("zodiac_gateway.receiver")


class Diagnostics:
    """One receiver's counters. However often a fault repeats, the log has it once."""

    def __init__(self, receiver: str, counts: Counter[str]) -> None:
        self.receiver = receiver
        self.counts = counts
        self.layouts: dict[int, str] = {}
        """For each message whose layout is unclear: how its data turned out to be packed."""

    def drop(self, counter: str, explanation: str, amount: int = 1) -> None:
        """Count every time, and explain the first time."""
        if not self.counts[counter]:
            log.warning("%s: %s", self.receiver, explanation, extra={"kind": counter})
        self.counts[counter] += amount
