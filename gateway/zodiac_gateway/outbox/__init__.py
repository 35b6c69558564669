"""Store and forward: the queue, its file, salvage and sending."""
