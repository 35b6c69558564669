"""What we say to a receiver: the search, requests, commands and their pacing. No I/O."""
