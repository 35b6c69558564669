"""Feeds valid time to chronyd's SOCK refclock, or through shared memory to ntpd, NTPsec or chronyd."""

from zodiac_gateway import Context, Settings, hookimpl

from .refclock import Refclock
from .settings import ChronySettings

RUNS_ON_LOOP = True


@hookimpl
def settings_type() -> type[Settings]:
    return ChronySettings


@hookimpl
def start(context: Context, settings: ChronySettings) -> Refclock:
    return Refclock(context, settings)
