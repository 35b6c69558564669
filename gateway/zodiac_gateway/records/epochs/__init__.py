"""Which NMEA sentences belong together. `epochs.py` explains the whole."""
