"""The receivers that Home Assistant has been told of, kept from one run to the next."""

import asyncio
import re
from collections.abc import Iterator
from contextlib import suppress

from zodiac_gateway import Context
from zodiac_gateway.toolkit import describe_error, replace_file

HEADER = "# zodiac-gateway receivers announced to Home Assistant, format 1"
SAVE_PAUSE = 1.0
"""Seconds between two writes, so that a fleet that dials in together costs few."""


class AnnouncedNames:
    """A set of names, which is saved in `homeassistant.txt` soon after each change."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._path = context.state_dir / "homeassistant.txt"
        self._names: set[str] = set()
        self._is_saving = False
        with suppress(OSError, ValueError):
            header, *lines = self._path.read_text().splitlines()
            if header == HEADER:
                self._names = {line for line in lines if re.fullmatch(r"[\w.-]+", line)}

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
        return "\n".join([HEADER, *self, ""])

    def _write(self, text: str) -> None:
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        replace_file(self._path, text.encode())
