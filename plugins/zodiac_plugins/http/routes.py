"""Read-only HTTP, one request a connection."""

import asyncio
import time
from http import HTTPStatus
from importlib.resources import files
from typing import NamedTuple
from urllib.parse import parse_qs

from msgspec.json import encode
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from zodiac_gateway import Context
from zodiac_gateway.toolkit import read_request

from .fleet import Fleet
from .metrics import snapshot
from .settings import HttpSettings
from .view import View

PAGE = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    **{f"/{name}.js": (f"{name}.js", "text/javascript") for name in ("page", "elements", "fleet", "plot", "receiver")},
}
HEADERS = (
    "Cache-Control: no-store",
    "Connection: close",
    "Content-Security-Policy: default-src 'self'; img-src data:; frame-ancestors 'self'",
    "X-Content-Type-Options: nosniff",
    "Allow: GET, HEAD",
)
SEND_TIMEOUT = 30.0
MAX_CLIENTS = 100
"""A request takes a moment, so beyond this the oldest client is an idle one, and has to give way."""


class Response(NamedTuple):
    status: int
    body: bytes
    content_type: str = "application/json"


class Routes:
    def __init__(self, context: Context, settings: HttpSettings, view: View) -> None:
        self._context, self._settings, self._view = context, settings, view
        self._fleet = Fleet(context, view)
        self._clients: dict[asyncio.StreamWriter, None] = {}

    async def attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._clients) >= MAX_CLIENTS:
            del self._clients[oldest := next(iter(self._clients))]
            oldest.transport.abort()
            self._context.count("idle_clients_dropped")
        self._clients[writer] = None
        try:
            await self._answer(reader, writer)
        finally:
            self._clients.pop(writer, None)

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        request = await read_request(reader)
        if writer.is_closing():
            return
        if request is None or request.method not in ("GET", "HEAD"):
            response = Response(405 if request else 400, b'{"error":"only GET and HEAD are served"}')
        else:
            response = await self._respond(*request.target.partition("?")[::2], request.headers.get("host", ""))
        lines = [f"HTTP/1.1 {response.status} {HTTPStatus(response.status).phrase}", *HEADERS]
        lines += [f"Content-Type: {response.content_type}", f"Content-Length: {len(response.body)}", "", ""]
        writer.write("\r\n".join(lines).encode() + (b"" if request and request.method == "HEAD" else response.body))
        await asyncio.wait_for(writer.drain(), SEND_TIMEOUT)

    async def _respond(self, path: str, query: str, host: str) -> Response:
        if path in PAGE:
            name, content_type = PAGE[path]
            return Response(
                200, files(__package__).joinpath("page", name).read_bytes(), f"{content_type}; charset=utf-8"
            )
        if path == "/healthz":
            return self._health()
        if path == "/metrics":  # Formatting a thousand receivers takes too long for the loop.
            registry = snapshot(self._context.health(), self._view)
            return Response(200, await asyncio.to_thread(generate_latest, registry), CONTENT_TYPE_LATEST)
        if path == "/state" and not self._settings.allows(host):
            remedy = "behind a reverse proxy, add it to allowed_hosts in [plugins.http]"
            self._context.count_drop("foreign_hosts", f"refused a request for the host {host[:80]!r}; {remedy}")
            return Response(403, encode({"error": f"positions are not served under this host name; {remedy}"}))
        if path == "/state":
            return self._state(parse_qs(query).get("receiver", [""])[0])
        return Response(404, b'{"error":"there is only /, /healthz and /metrics"}')

    def _health(self) -> Response:
        """A broker that is away is what the outbox is for, so that only degrades."""
        health = self._context.health()
        offline = [each.status for each in health.receivers if not each.status.online and each.status.live]
        broken = [plugin for plugin in health.plugins if plugin.state in ("failed", "stalled")]
        problems = [
            f"{each.name}: {each.problem or each.state}" for each in health.plugins if each.problem or each in broken
        ]
        problems += [*health.problems, *(f"{status.receiver}: {status.problem}" for status in offline[:20])]
        if health.awaited:
            problems.append(f"{len(health.awaited)} of dial_in.names have not called: {', '.join(health.awaited[:20])}")
        failing = bool(broken) or 0 < len(offline) == len(health.receivers)
        verdict = "failing" if failing else "degraded" if problems else "ok"
        return Response(503 if failing else 200, encode({"status": verdict, "problems": problems}))

    def _state(self, chosen: str) -> Response:
        """For the page only."""
        health, latest = self._context.health(), self._view.receivers
        state: dict[str, object] = {
            "gateway": self._context.gateway_id,
            "now": int(time.time()),
            "receivers": list(self._fleet.rows(health)),
            "plugins": health.plugins,
            "problems": health.problems,
            "events": list(self._view.events),
        }
        candidates = [each for each in health.receivers if chosen in ("", each.status.receiver)]
        for receiver in candidates[:1]:
            shown = latest[receiver.status.receiver]
            records = {"status": receiver.status, "fix": shown.fix, "sky": shown.sky, "timing": shown.timing}
            state["shown"] = records | {
                "counts": receiver.counts,
                "relayed": shown.relayed,
                "track": shown.track.tolist(),
            }
        return Response(200, encode(state))
