"""Serves a live page, /healthz and Prometheus /metrics."""

from zodiac_gateway import Context, Settings, hookimpl
from zodiac_gateway.toolkit import Address

from .settings import HttpSettings

RUNS_ON_LOOP = True


@hookimpl
def settings_type() -> type[Settings]:
    return HttpSettings


@hookimpl
async def start(context: Context, settings: HttpSettings) -> object:
    from .routes import MAX_CLIENTS, Routes
    from .sightings import Sightings
    from .view import View

    view, address = View(Sightings(context)), Address.parse(settings.listen)
    await context.serve(address, Routes(context, settings, view).attend, 3 * MAX_CLIENTS)
    context.note_audience()
    context.log.info("serving http://%s/", address)
    return view
