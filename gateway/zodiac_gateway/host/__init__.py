"""The bus, the hooks, loading and guarding plugins, and health."""
