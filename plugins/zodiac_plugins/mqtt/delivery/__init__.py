"""What goes to the broker next, and what its answers mean. No I/O."""
