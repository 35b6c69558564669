"""What the operating system provides: its clock, threads, files, the log and systemd."""
