"""The one place that touches pynmea2.

It is imported late, and trusted only for the names and types of fields. It reads an empty position as 0.0, fails
on second 60 and returns raw text where a conversion fails, so the values are converted here.
"""

import re
from collections.abc import Sequence
from functools import reduce
from operator import xor

DECIMAL = re.compile(r"[-+]?(\d{1,12}\.?\d*|\.\d+)")


def checksum(body: bytes) -> int:
    return reduce(xor, body, 0)


def named_fields(sentence_id: str, texts: Sequence[str]) -> dict[str, float | str] | None:
    """None for a sentence that pynmea2 does not know. A number that does not parse is left out."""
    import pynmea2

    kind = pynmea2.TalkerSentence.sentence_types.get(sentence_id)
    if kind is None:
        return None
    values: dict[str, float | str] = {}
    for (_, name, *converter), text in zip(kind.fields, texts, strict=False):
        if not text:
            continue
        is_number = converter and converter[0].__name__ in ("int", "float", "Decimal")
        if not is_number:
            values[name] = text
        elif DECIMAL.fullmatch(text):
            values[name] = float(text) if "." in text else int(text)
    return values


def join(address: str, fields: Sequence[str]) -> bytes:
    body = ",".join([address, *fields]).encode("ascii")
    return b"$%s*%02X\r\n" % (body, checksum(body))
