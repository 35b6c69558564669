"""A made-up fix, with which `check` shows what the settings would send."""

from datetime import UTC, datetime

from zodiac_gateway import Fix
from zodiac_gateway.toolkit import Entry

from .fixes import Payloads, stored_fix


def describe_sample(form: Payloads, receiver: str) -> list[str]:
    fix = Fix(
        receiver=receiver,
        mode=3,
        time=datetime(2026, 12, 19, 12, tzinfo=UTC),
        latitude=52.0926289,
        longitude=5.1164747,
        altitude_hae=53.25,
        altitude_msl=6.13,
        geoid_separation=47.12,
        speed=13.9,
        track=32.43,
        climb=0.15,
        magnetic_variation=2.1,
        horizontal_error=2.1,
        vertical_error=3.2,
        speed_error=0.56,
        time_error=6.3e-9,
        satellites_used=8,
        leap_seconds=18,
        dgps=False,
        hdop=1.2,
    )
    entry = Entry(1, "tJFYA7jI-18", form.keys.of_fix(receiver), stored_fix(fix, None), supersedes=True)
    return [f"a sample fix goes to {form.topic_of(entry)}", f"as {form.payload_of(entry, age=0).decode()}"]
