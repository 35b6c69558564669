"""Open lines to a device: serial ports, TCP, gpsd, UDP and pipes."""
