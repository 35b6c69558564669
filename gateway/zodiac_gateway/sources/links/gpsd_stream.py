"""What gpsd sends to a watcher of raw bytes: a receiver's packets, with gpsd's own JSON replies among them."""

import json
import re
from typing import Any

Reply = dict[str, Any]

REPLY_START = b'{"class":"'
LONGEST_REPLY = 16_384
"""Bytes. Longer text counts as the receiver's. A list of devices takes about 250 bytes for each."""
_TEXT = re.compile(rb"[ -~]{0,%d}" % LONGEST_REPLY)
_LINE_END = b"\r\n"


class GpsdStream:
    """Takes the replies out of the stream, however it is split among the calls. Every other byte is passed on in order.

    A reply is one line of printable text that starts as `REPLY_START` does. What may yet become one is held back.
    """

    def __init__(self) -> None:
        self._held = b""

    @property
    def is_in_doubt(self) -> bool:
        """Whether so little is held that it may as well be the end of a packet, whose checksum can be a brace."""
        return 0 < len(self._held) < len(REPLY_START)

    def release(self) -> bytes:
        """What is held back, now taken for the receiver's."""
        held = self._held
        self._held = b""
        return held

    def feed(self, data: bytes) -> list[bytes | Reply]:
        data = self.release() + data
        parts: list[bytes | Reply] = []
        passed = 0  # Up to here, all is in `parts`.
        start = data.find(b"{")
        while start >= 0:
            end = start + 1
            if REPLY_START.startswith(data[start : start + len(REPLY_START)]):
                text = _TEXT.match(data, start)
                assert text
                ending = data[text.end() : text.end() + len(_LINE_END)]
                if ending == _LINE_END:
                    parts += [data[passed:start], _parse(text[0])]
                    end = text.end() + len(_LINE_END)
                    passed = end
                elif _LINE_END.startswith(ending):
                    self._held = data[start:]
                    data = data[:start]
                    break
            start = data.find(b"{", end)
        parts.append(data[passed:])
        return [part for part in parts if part]


def _parse(line: bytes) -> Reply:
    try:
        reply: Reply = json.loads(line)
    except (ValueError, RecursionError):  # gpsd 3.22 leaves the quotes in some of its errors unescaped.
        return {"class": "ERROR", "message": line.decode()}
    return reply
