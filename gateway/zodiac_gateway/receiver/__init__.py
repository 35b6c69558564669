"""Messages to records, and what a receiver needs to be told. No I/O."""
