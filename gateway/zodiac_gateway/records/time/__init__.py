"""True time: rollover, leap seconds and the timing record."""
