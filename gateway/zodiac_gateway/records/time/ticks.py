"""The receiver's own clock, which every binary output carries as its set time: ticks since it started."""

TICKS_PER_SECOND = 100


def ticks_between(earlier: int, later: int) -> int:
    """The counter has 32 bits, and wraps after 497 days."""
    return (later - earlier) % 2**32
