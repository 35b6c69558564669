"""The satellites in view and in use."""
