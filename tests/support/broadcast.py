"""The real subframes, wrapped in 1040, 1041 and 1042."""

import json

from .frames import ionutc_page, message, subframe_words
from .world import shared


def real_subframes():
    """By kind: a list of (bytes, gpsd's integers)."""
    kinds = {}
    for row in map(json.loads, shared("data/subframes-2020.jsonl").read_text().splitlines()):
        if row["gpsd_unscaled"].get("ID") == 0:  # A dummy page, for a PRN that is not in orbit.
            continue
        kinds.setdefault(row["kind"], []).append((bytes.fromhex(row["words_3_to_10"]), row["gpsd_unscaled"]))
    return kinds


def real_capture(order=">", week=2117):
    kinds = real_subframes()
    ephemeris = b"".join(kinds[f"EPHEM{number}"][0][0] for number in (1, 2, 3))
    slots = {}
    for page, values in kinds["ALMANAC"]:
        slots |= {9 + 13 * (values["ID"] - 1): week, 10 + 13 * (values["ID"] - 1): subframe_words(page, order)}
    return (
        message(1041, 48, {9: 3, 12: subframe_words(ephemeris, order)})
        + message(1040, 425, slots)
        + ionutc_page(kinds["IONO"][0][0], week, order)
    )


def vendors_example():
    text = shared("spec/novatel-qzssionutc.txt").read_text()
    return ("#" + text.partition("#")[2].partition("\n\n")[0].replace("\n", "") + "\r\n").encode()
