"""Home Assistant and OwnTracks."""
