"""What the messages hold."""
