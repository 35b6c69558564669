"""Several gateways that take over each other's receivers, through the broker."""
