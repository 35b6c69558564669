"""The gateway itself: the bus, and loading, running and reloading plugins."""
