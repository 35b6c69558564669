"""Read-only HTTP, one request a connection."""

import asyncio
import time
from http import HTTPStatus
from importlib.metadata import version
from importlib.resources import files
from typing import NamedTuple
from urllib.parse import parse_qs

from msgspec.json import encode
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from zodiac_gateway import Context
from zodiac_gateway.toolkit import Health, read_request

from .fleet import Fleet
from .leaflet import Leaflet, read_leaflet
from .metrics import snapshot
from .settings import HttpSettings
from .verdict import judge
from .view import View

PAGE_FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/elements.js": ("elements.js", "text/javascript"),
    "/fleet.js": ("fleet.js", "text/javascript"),
    "/map.js": ("map.js", "text/javascript"),
    "/sky.js": ("sky.js", "text/javascript"),
    "/units.js": ("units.js", "text/javascript"),
    "/plot.js": ("plot.js", "text/javascript"),
    "/receiver.js": ("receiver.js", "text/javascript"),
}
"""By path: the file and its type. No other file can be asked for, but Leaflet's two."""
HEADERS = (
    "Cache-Control: no-store",
    "Connection: close",
    "X-Content-Type-Options: nosniff",
    "Allow: GET, HEAD",
)
SEND_TIMEOUT_SECONDS = 30.0
"""A client that has not taken its response by then is hung up on."""
MAX_CLIENTS = 100
"""A request takes a moment, so beyond this the oldest client is an idle one, and has to give way."""


class Response(NamedTuple):
    status: HTTPStatus
    body: bytes
    content_type: str = "application/json"

    def head(self, tile_servers: str) -> bytes:
        images = f"data: {tile_servers}".strip()
        lines = [
            f"HTTP/1.1 {self.status.value} {self.status.phrase}",
            *HEADERS,
            f"Content-Security-Policy: default-src 'self'; img-src {images}; frame-ancestors 'self'",
            f"Content-Type: {self.content_type}",
            f"Content-Length: {len(self.body)}",
        ]
        return "\r\n".join(lines).encode() + b"\r\n\r\n"


def _error(status: HTTPStatus, explanation: str) -> Response:
    return Response(status, encode({"error": explanation}))


class Routes:
    """Answers the clients, of which it keeps at most `MAX_CLIENTS`. A new one is never the one to be dropped."""

    def __init__(self, context: Context, settings: HttpSettings, view: View) -> None:
        self._context = context
        self._settings = settings
        self._view = view
        self._fleet = Fleet(context, view)
        self._clients: list[asyncio.StreamWriter] = []
        """The oldest first."""
        self._version = version("zodiac-gateway")
        self._leaflet: Leaflet | None = None
        if settings.tiles:
            self._read_leaflet()

    def _read_leaflet(self) -> None:
        try:
            self._leaflet = read_leaflet(self._settings.leaflet)
        except ValueError as error:  # The rest of the page, and the metrics, need no map.
            self._context.set_problem(str(error), "leaflet")
        else:
            self._context.set_problem(None, "leaflet")

    async def attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._clients) >= MAX_CLIENTS:
            oldest = self._clients.pop(0)
            oldest.transport.abort()
            self._context.count("idle_clients_dropped")
        self._clients.append(writer)
        try:
            await self._answer(reader, writer)
        finally:
            if writer in self._clients:
                self._clients.remove(writer)

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        request = await read_request(reader)
        if writer.is_closing():
            return
        if request is None:
            response = _error(HTTPStatus.BAD_REQUEST, "only GET and HEAD are served")
        elif request.method not in ("GET", "HEAD"):
            response = _error(HTTPStatus.METHOD_NOT_ALLOWED, "only GET and HEAD are served")
        else:
            response = await self._respond(request.target, request.headers.get("host", ""))
        head = response.head(self._settings.tile_servers())
        if request and request.method == "HEAD":
            writer.write(head)
        else:
            writer.write(head + response.body)
        await asyncio.wait_for(writer.drain(), SEND_TIMEOUT_SECONDS)

    async def _respond(self, target: str, host: str) -> Response:
        path, _, query = target.partition("?")
        if path in PAGE_FILES:
            name, content_type = PAGE_FILES[path]
            content = files(__package__).joinpath("page", name).read_bytes()
            return Response(HTTPStatus.OK, content, f"{content_type}; charset=utf-8")
        if path == "/leaflet.js" and self._leaflet:
            return Response(HTTPStatus.OK, self._leaflet.script, "text/javascript; charset=utf-8")
        if path == "/leaflet.css" and self._leaflet:
            return Response(HTTPStatus.OK, self._leaflet.style, "text/css; charset=utf-8")
        if path == "/healthz":
            return self._healthz()
        if path == "/readyz":
            return self._readyz()
        if path == "/metrics":
            return await self._metrics()
        if path == "/state":
            return self._state(query, host)
        return _error(HTTPStatus.NOT_FOUND, "there is only /, /healthz, /readyz and /metrics")

    def _healthz(self) -> Response:
        verdict = judge(self._context.health())
        status = HTTPStatus.SERVICE_UNAVAILABLE if verdict.status == "failing" else HTTPStatus.OK
        return Response(status, encode(verdict))

    def _readyz(self) -> Response:
        """For a load balancer. If that went by /healthz, a depot whose last van hung up would never get another."""
        takes_calls = self._context.takes_calls()
        status = HTTPStatus.OK if takes_calls else HTTPStatus.SERVICE_UNAVAILABLE
        return Response(status, encode({"takes_calls": takes_calls}))

    async def _metrics(self) -> Response:
        registry = snapshot(self._context.health(), self._view, self._version)
        # Formatting a thousand receivers takes too long for the loop.
        text = await asyncio.to_thread(generate_latest, registry)
        return Response(HTTPStatus.OK, text, CONTENT_TYPE_LATEST)

    def _state(self, query: str, host: str) -> Response:
        """For the page only. It is the one route that gives positions."""
        if not self._settings.allows(host):
            remedy = "behind a reverse proxy, add it to allowed_hosts in [plugins.http]"
            self._context.count_drop("foreign_hosts", f"refused a request for the host {host[:80]!r}; {remedy}")
            return _error(HTTPStatus.FORBIDDEN, f"positions are not served under this host name; {remedy}")
        if self._settings.tiles and not self._leaflet:  # It may have been installed since.
            self._read_leaflet()
        health = self._context.health()
        state: dict[str, object] = {
            "gateway": self._context.gateway_id,
            "now": int(time.time()),
            "receivers": list(self._fleet.rows(health)),
            "plugins": health.plugins,
            "problems": health.problems,
            "events": list(self._view.events),
            "version": self._version,
        }
        if self._leaflet:
            state["tiles"] = {"url": self._settings.tiles, "attribution": self._settings.attribution}
        chosen = parse_qs(query).get("receiver", [""])[0]
        details = self._details(health, chosen)
        if details:
            state["shown"] = details
        return Response(HTTPStatus.OK, encode(state))

    def _details(self, health: Health, chosen: str) -> dict[str, object] | None:
        """Of the chosen receiver, or of the first if none is chosen."""
        for receiver in health.receivers:
            name = receiver.status.receiver
            if chosen in ("", name):
                latest = self._view.receivers[name]
                return {
                    "status": receiver.status,
                    "fix": latest.fix,
                    "sky": latest.sky,
                    "timing": latest.timing,
                    "counts": receiver.counts,
                    "relayed": latest.relayed,
                    "track": latest.track.tolist(),
                }
        return None
