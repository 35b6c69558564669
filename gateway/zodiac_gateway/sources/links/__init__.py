"""Open lines to a device: serial ports and TCP."""
