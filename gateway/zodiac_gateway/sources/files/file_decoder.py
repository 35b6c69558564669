"""Decodes the files of one source, each as a stream of its own."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice, takewhile

from ...errors import GatewayError
from ...protocol import rinex
from ...records.decoder import Decoder
from ...records.records import Event
from .captures import Capture, captures
from .containers import Container
from .hexdump import text_lines

log = logging.getLogger("zodiac_gateway.sources")

LONGEST_HEADER = 2000


class FileDecoder:
    """Iterate for each piece of bytes with its events, and for None between two streams.

    A file that is cut short or spoilt is logged and the others are still read; `errors` has each. Among several files,
    one that holds nothing is only a warning.
    """

    def __init__(self, where: str, new_decoder: Callable[[], Decoder], piece: int = 1 << 16) -> None:
        self.container: Container | None = None
        self.decoder = new_decoder()
        self.messages = self.fixes = 0
        self.errors: list[GatewayError] = []
        self._where, self._new_decoder, self._piece = where, new_decoder, piece
        self._earlier: Counter[str] = Counter()

    @property
    def counts(self) -> Counter[str]:
        return self._earlier + Counter(dict(self.decoder.counts))  # Another thread may be reading the file.

    def __iter__(self) -> Iterator[tuple[bytes, list[Event]] | None]:
        self.container, empty = Container(self._where), list[GatewayError]()
        for number, (capture, goes_on) in enumerate(captures(self.container)):
            if number and not goes_on:
                yield from (self._noted(b"", self.decoder.flush()), None)
                self._earlier, self.decoder = self.counts, self._new_decoder()
            before = self.messages
            try:
                yield from self._read(capture)
            except GatewayError as error:
                (self.errors if self.messages > before or capture.is_unreadable else empty).append(error)
        yield self._noted(b"", self.decoder.flush())
        if not self.messages:
            self.errors += empty or [GatewayError(f"{self._where} holds no files")] * (not self.errors)
        for skipped in empty if self.messages else ():
            log.warning("%s", skipped)

    def _read(self, capture: Capture) -> Iterator[tuple[bytes, list[Event]]]:
        decoder, messages, damaged = self.decoder, self.messages, self.decoder.counts["damaged_frames"]
        if rinex.is_navigation_file(capture.head):
            yield self._noted(b"", self._rinex_events(capture))
            return
        decoder.accept_unchecked = capture.lacks_checksums
        for chunk in capture:
            for start in range(0, len(chunk), self._piece):
                yield self._noted(data := chunk[start : start + self._piece], decoder.feed(data))
        if not capture.is_recording:
            yield self._noted(b"", decoder.flush())
        if not (capture.is_recording and messages):
            capture.check(self.messages - messages, decoder.counts["damaged_frames"] - damaged)

    def _rinex_events(self, capture: Capture) -> list[Event]:
        lines, decoder = (line.decode("latin-1") for line in text_lines(capture)), self.decoder
        header = list(islice(takewhile(lambda line: "END OF HEADER" not in line, lines), LONGEST_HEADER))
        records = (line for line in lines if line[:3].strip())
        try:
            found = rinex.read_header(header, first := next(records, ""), decoder.diagnostics.receiver)
        except ValueError as error:
            raise GatewayError(f"{capture.name} is a RINEX file, but {error}") from None
        if not found:
            raise GatewayError(f"the RINEX header of {capture.name} has no ionosphere values for GPS or QZSS")
        decoder.counts.update({"orbit_records_not_read": 1 + sum(1 for _ in records)} if first else {})
        self.messages += len(found)
        events: list[list[Event]] = [[each, *decoder.broadcast.from_log(each)] for each in found]
        return [event for group in reversed(events) for event in group]

    def _noted(self, data: bytes, events: list[Event]) -> tuple[bytes, list[Event]]:
        self.messages += self.decoder.messages
        self.fixes += self.decoder.fixes
        self.decoder.messages = self.decoder.fixes = 0
        return data, events
