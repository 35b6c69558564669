"""The built-in plugins, one folder each. Not public API: configure them, do not import them."""
