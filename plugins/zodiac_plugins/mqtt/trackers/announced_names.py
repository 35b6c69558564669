"""The receivers that Home Assistant has been told of, kept from one run to the next."""

import asyncio
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import msgspec

from zodiac_gateway import Context
from zodiac_gateway.toolkit import describe_error, replace_file

HEADER = "# zodiac-gateway receivers announced to Home Assistant, format 1"
PREFIXES = "# prefixes: "
"""Starts the second line. A file may lack it, and a release that does not know it passes over it."""
SAVE_PAUSE = 1.0
"""Seconds between two writes, so that a fleet that dials in together costs few."""


class Prefixes(NamedTuple):
    """The settings that Home Assistant's topics and IDs are made from."""

    topics: str
    discovery: str


class AnnouncedNames:
    """A set of names, which is saved in `homeassistant.txt` soon after each change."""

    def __init__(self, context: Context, prefixes: Prefixes) -> None:
        self.earlier_prefixes = prefixes
        """Those under which the last run announced them."""
        self._prefixes = prefixes
        self._context = context
        self._path = context.state_dir / "homeassistant.txt"
        self._names: set[str] = set()
        self._is_saving = False
        saved = ""
        with suppress(OSError, ValueError):
            saved = self._path.read_text()
            header, *lines = saved.splitlines()
            if header == HEADER:
                self._names = {line for line in lines if re.fullmatch(r"[\w.-]+", line)}
                if lines and lines[0].startswith(PREFIXES):
                    self.earlier_prefixes = msgspec.json.decode(lines[0].removeprefix(PREFIXES), type=Prefixes)
        if self._names and self._text() != saved:
            self._save_soon()

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self._names))

    def add(self, name: str) -> None:
        if name not in self._names:
            self._names.add(name)
            self._save_soon()

    def discard(self, name: str) -> None:
        if name in self._names:
            self._names.remove(name)
            self._save_soon()

    def _save_soon(self) -> None:
        if not self._is_saving:
            self._is_saving = True
            self._context.spawn(self._save_until_current)

    async def _save_until_current(self) -> None:
        saved = None
        try:
            while saved != self._text():
                saved = self._text()
                await asyncio.to_thread(self._write, saved)
                await asyncio.sleep(SAVE_PAUSE)
        except OSError as error:
            self._context.log.warning("cannot save the names for Home Assistant: %s", describe_error(error))
        self._is_saving = False

    def _text(self) -> str:
        return "\n".join([HEADER, PREFIXES + msgspec.json.encode(self._prefixes).decode(), *self, ""])

    def _write(self, text: str) -> None:
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        replace_file(self._path, text.encode())
