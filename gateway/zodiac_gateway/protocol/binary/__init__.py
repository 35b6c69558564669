"""Zodiac binary messages: the field types, the engine, and the tables that declare each message."""

# Importing a table is what enters its messages in `base.DECLARED`.
from . import aiding, corrections, navigation, operation, position, status, timing, tracking

__all__ = ["aiding", "corrections", "navigation", "operation", "position", "status", "timing", "tracking"]
