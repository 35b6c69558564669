"""NMEA sentences: the field types, the engine, and the tables that declare each sentence."""

# Importing a table is what enters its sentences in `sentence.SENTENCES`.
from . import inputs, others, outputs

__all__ = ["inputs", "others", "outputs"]
