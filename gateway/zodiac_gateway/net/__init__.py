"""Addresses, listening ports and their clients."""
