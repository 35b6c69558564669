"""Serves a live page, /healthz, /readyz and Prometheus /metrics."""

import re

from zodiac_gateway import Context, Settings, hookimpl
from zodiac_gateway.toolkit import Address

from .leaflet import read_leaflet
from .settings import HttpSettings

RUNS_ON_LOOP = True


@hookimpl
def settings_type() -> type[Settings]:
    return HttpSettings


@hookimpl
async def start(context: Context, settings: HttpSettings) -> object:
    # Imported late, because prometheus_client is slow to load.
    from .routes import MAX_CLIENTS, Routes
    from .sightings import Sightings
    from .view import View

    address = Address.parse(settings.listen)
    view = View(Sightings(context))
    routes = Routes(context, settings, view)
    # The host refuses the newest client at its limit. That must lie well above ours, at which the oldest gives way.
    await context.serve(address, routes.attend, max_clients=3 * MAX_CLIENTS)
    context.note_audience()
    context.log.info("serving http://%s/", address)
    return view


@hookimpl
def preview(settings: HttpSettings) -> list[str]:
    if not settings.tiles:
        return []
    lines = [f"the page's map comes from {settings.tile_servers()}"]
    if re.search(r"<\w|&#?\w+;", settings.attribution or ""):
        lines.append("warning: attribution is shown as plain text, so write it without HTML")
    try:
        read_leaflet(settings.leaflet)
    except ValueError as error:
        lines.append(f"warning: {error}")
    return lines
