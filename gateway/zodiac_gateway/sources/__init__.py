"""Where bytes come from: serial ports, the network, pipes and files."""
