"""Where bytes come from: serial ports, TCP and files."""
