"""Captures: finding, unpacking, decoding and replaying them."""
