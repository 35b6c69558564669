"""What the satellites broadcast: ION/UTC, almanacs and ephemerides."""
