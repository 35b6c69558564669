"""Fixes, from binary messages and from NMEA."""
