"""What a plugin sees of the gateway: the hooks, and the context with all that it offers."""
