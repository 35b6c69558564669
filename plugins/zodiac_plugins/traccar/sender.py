"""One position a request, on connections that are kept open."""

import asyncio
import ssl
from collections.abc import Callable
from urllib.parse import urlencode

import httpx

from zodiac_gateway.toolkit import Entry, Refused, Url

FINAL_STATUSES = {413, 414}
"""The request is too large, and always will be. Every other refusal can be mended."""
LONGEST_ANSWER = 65_536
"""Bytes. Only the status matters; the body is read so that the connection can be used again."""
HINTS = {400: "; is the device registered in Traccar under the ID that devices gives, and its database running?"}


class Sender:
    """Sends an outbox's entries to one server. `send` may run many times at once, each on its own connection."""

    def __init__(self, url: Url, timeout: float, device_of: Callable[[str], str | None]) -> None:
        """`device_of` gives the present ID of a receiver, or None for one that is no longer known."""
        self._device_of = device_of
        self._target = f"{url.scheme}://{url.address}{url.path or '/'}?"
        if url.query:
            self._target += f"{url.query}&"
        self._auth = (url.username, url.password or "") if url.username else None
        # Loading the authorities is slow, and httpx would do it for each client, even without TLS.
        self._tls = ssl.create_default_context() if url.scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self._timeout = timeout
        self._idle: list[httpx.AsyncClient] = []
        """One for each connection: httpx's own pool gets slow when many are in use."""

    async def send(self, entry: Entry) -> None:
        client = self._idle.pop() if self._idle else self._new_client()
        try:
            async with asyncio.timeout(self._timeout):
                status = await self._post(client, entry)
        except TimeoutError:
            raise OSError(f"the server did not answer within {self._timeout:g} s") from None
        except httpx.RemoteProtocolError:
            raise OSError("the server hung up without an answer, as Traccar does for a disabled device") from None
        except httpx.ConnectError as error:
            raise OSError(f"cannot connect to the server: {error}") from None
        finally:
            self._idle.append(client)
        if status in FINAL_STATUSES:
            raise Refused(f"the server answered {status}: the request is too large")
        if not 200 <= status < 300:
            raise OSError(f"the server answered {status}{HINTS.get(status, '')}")

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().aclose()

    def _new_client(self) -> httpx.AsyncClient:
        client = httpx.AsyncClient(auth=self._auth, verify=self._tls, timeout=None, trust_env=False)
        client.headers = httpx.Headers()  # The usual ones would add half to each request on a paid uplink.
        return client

    async def _post(self, client: httpx.AsyncClient, entry: Entry) -> int:
        id_field, _, position = entry.payload.decode().partition("&")
        device = self._device_of(entry.key)
        if device is not None:
            id_field = urlencode({"id": device})
        async with client.stream("POST", f"{self._target}{id_field}&{position}&fix_id={entry.id}") as response:
            async for _ in response.aiter_raw():
                if response.num_bytes_downloaded > LONGEST_ANSWER:
                    break
            return response.status_code
