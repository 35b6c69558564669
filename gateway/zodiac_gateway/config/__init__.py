"""The configuration file, typed settings, and what a reload changes."""
