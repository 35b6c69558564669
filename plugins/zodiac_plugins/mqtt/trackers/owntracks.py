"""Each receiver as an OwnTracks device."""

from msgspec.json import encode

from zodiac_gateway import Context, Fix
from zodiac_gateway.toolkit import ReportFilter

from ..delivery.delivery import Delivery
from ..payloads.keys import Keys
from ..payloads.templates import KMH
from ..settings import OwnTracksSettings

UNKNOWN_ACCURACY = 50
"""Metres. Apps ignore a location without an accuracy."""


class OwnTracks:
    """Turns fixes into locations, as far as its own `report` table lets them pass."""

    def __init__(self, context: Context, settings: OwnTracksSettings, keys: Keys, delivery: Delivery) -> None:
        self._context = context
        self._keys = keys
        self._delivery = delivery
        self._filter = ReportFilter(settings.report)

    def on_fix(self, fix: Fix, retain: bool, live: bool) -> None:
        report = self._filter.admit(fix)
        if not report or report.longitude is None:  # OwnTracks has no message for a lost fix.
            return
        if not report.time:
            self._context.count_drop("undated", f"{fix.receiver} gives no date, so OwnTracks cannot take its fixes")
            return
        whole_numbers = {
            "acc": max(1, report.accuracy or UNKNOWN_ACCURACY),
            "alt": report.altitude_msl,
            "cog": report.track and round(report.track) % 360,
            "vel": report.speed and report.speed * KMH,
        }
        location = {
            "_type": "location",
            "lat": report.latitude,
            "lon": report.longitude,
            "tst": int(report.time.timestamp()),
            "tid": fix.receiver[-2:],
            **{key: round(value) for key, value in whole_numbers.items() if value is not None},
        }
        if report.quality:
            location["quality"] = report.quality
        self._delivery.durable(self._keys.of_location(fix.receiver), encode(location), retain, live)
