"""The one place that touches pynmea2.

It is imported late, and trusted only to split, join and convert. It reads an empty position as 0.0, fails
on second 60 and returns raw text where a conversion fails, so the field types check before they call it.
"""

from collections.abc import Sequence
from functools import reduce
from operator import xor


def checksum(body: bytes) -> int:
    return reduce(xor, body, 0)


def split(text: str) -> tuple[str, list[str]]:
    """The address and the fields of a sentence whose checksum is already checked and removed."""
    import pynmea2

    address, *fields = text.split(",")
    if address.startswith("P") or address.endswith("Q"):  # pynmea2 has no fields for these.
        return address, fields
    try:
        return address, list(pynmea2.parse("$" + text).data)
    except pynmea2.ParseError:
        return address, fields


def join(address: str, fields: Sequence[str]) -> bytes:
    body = ",".join([address, *fields]).encode("ascii")
    return b"$%s*%02X\r\n" % (body, checksum(body))


def to_degrees(degrees_and_minutes: str) -> float:
    from pynmea2.nmea_utils import dm_to_sd

    return float(dm_to_sd(degrees_and_minutes))
