"""What a receiver says: its messages become fixes, skies, timing and ION/UTC. No I/O."""
