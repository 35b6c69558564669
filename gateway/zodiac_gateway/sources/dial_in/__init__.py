"""Receivers that connect to the gateway."""
