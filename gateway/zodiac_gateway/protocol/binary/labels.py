"""Enumerations and scales that several messages share. A label's position is its code."""

from .fields import RADIAN

POSITION_STEP = 1e-8 * RADIAN
"""The degrees in one unit of a latitude or a longitude."""
LATITUDES = (-90, 90)
LONGITUDES = (-180, 180)

PLATFORMS = ("default", "static", "pedestrian", "marine-lakes", "marine-sea", "land", "air")
BAUD_RATES: tuple[str | int, ...] = ("custom", 300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 76800, 115200)
DATA_BITS = (7, 8)
STOP_BITS = (1, 2)
PARITIES = ("none", "odd", "even")
ERROR_CLASSES = ("user-exception", "executive-exception", "trap", "executive-error", "service-error", "user-error")
