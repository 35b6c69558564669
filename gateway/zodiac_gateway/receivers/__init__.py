"""The receivers of a running gateway, what goes into them, and their health."""
