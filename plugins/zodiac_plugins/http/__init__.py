"""Serves a live page, /healthz and Prometheus /metrics."""

from zodiac_gateway import Context, Settings, hookimpl
from zodiac_gateway.toolkit import Address

RUNS_ON_LOOP = True
MAX_CLIENTS = 100


class HttpSettings(Settings, frozen=True):
    listen: str | int = 8080

    def __post_init__(self) -> None:
        Address.parse(self.listen)


@hookimpl
def settings_type() -> type[Settings]:
    return HttpSettings


@hookimpl
async def start(context: Context, settings: HttpSettings) -> object:
    from .routes import Routes
    from .view import View

    view, address = View(), Address.parse(settings.listen)
    await context.serve(address, Routes(context, view).attend, MAX_CLIENTS)
    context.note_audience()
    context.log.info("serving http://%s/", address)
    return view
