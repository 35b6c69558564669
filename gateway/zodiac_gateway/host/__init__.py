"""The bus, the plugins on it, and the configuration that sets them up."""
