"""The `command` and `response` topics."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

import msgspec

from zodiac_gateway import CommandError, Context, Message
from zodiac_gateway.toolkit import Reply, command_name, parse_command

LARGEST_REQUEST = 16_384
"""Bytes. A longer one is refused unread."""


def read_request(payload: bytes) -> dict[str, Any]:
    if len(payload) > LARGEST_REQUEST:
        raise CommandError(f"a request may have at most {LARGEST_REQUEST} bytes")
    try:
        request = msgspec.json.decode(payload, type=dict[str, Any])
        msgspec.json.encode(request)  # What is echoed must be encodable too.
    except (ValueError, RecursionError) as error:
        raise CommandError(f'a request is a JSON object such as {{"command": "user-settings"}}: {error}') from None
    return request


def build_command(request: dict[str, Any], allowed: set[str]) -> Message:
    """Its fields stand beside `command`, or under `fields`."""
    command = request.get("command")
    nested = request.get("fields", {})
    if not isinstance(command, str | int) or not isinstance(nested, dict):
        raise CommandError("a request needs `command`, a name or an ID, and `fields` must be an object")
    name = command_name(str(command))
    beside = {key: value for key, value in request.items() if key not in ("command", "transaction", "fields")}
    fields = beside | nested
    if name in allowed or ("query" in allowed and not fields and _is_query(name)):
        return parse_command(name, fields)
    raise CommandError(f"{name} is not allowed here; the gateway's list is: {', '.join(sorted(allowed))}")


def _is_query(name: str) -> bool:
    try:
        return parse_command(name, {}).name in ("query", "nmea-query")
    except CommandError:
        return False


class RemoteCommands:
    """Passes the allowed requests to their receivers. Every request that is not retained gets one response."""

    def __init__(self, context: Context, allowed: set[str]) -> None:
        self._context = context
        self._allowed = allowed

    def handle(self, receiver: str, respond: Callable[[bytes], None], payload: bytes, retained: bool) -> None:
        if retained:
            self._context.count_drop(
                "retained_ignored", "ignoring a retained command, which would run at each connection"
            )
            return
        if not payload:  # Someone is clearing a retained one.
            return
        echo: dict[str, Any] = {}
        try:
            request = read_request(payload)
            echo = {key: request[key] for key in ("transaction", "command") if key in request}
            reply = self._context.send(receiver, build_command(request, self._allowed))
        except CommandError as error:
            self._refuse(respond, echo, error)
        else:
            asyncio.wrap_future(reply).add_done_callback(partial(self._answer, respond, echo))

    def _answer(self, respond: Callable[[bytes], None], echo: dict[str, Any], outcome: asyncio.Future[Reply]) -> None:
        if outcome.cancelled():
            return
        error = outcome.exception()
        if error:
            self._refuse(respond, echo, error)
            return
        self._context.count("commands_sent")
        status, messages = outcome.result()
        answers = [msgspec.Raw(message.to_json()) for message in messages]
        respond(msgspec.json.encode({**echo, "status": status, "messages": answers}))

    def _refuse(self, respond: Callable[[bytes], None], echo: dict[str, Any], error: BaseException) -> None:
        self._context.count("commands_rejected")
        respond(msgspec.json.encode({**echo, "status": "error", "error": str(error)}))
