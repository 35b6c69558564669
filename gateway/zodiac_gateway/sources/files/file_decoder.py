"""Decodes the files of one source, each as a stream of its own."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice, takewhile

from ...errors import GatewayError
from ...protocol import rinex
from ...protocol.rinex4 import read_version_4
from ...records.decoder import Decoder
from ...records.records import Event
from .captures import Capture
from .containers import Container
from .hexdump import text_lines

log = logging.getLogger("zodiac_gateway.sources")

LONGEST_HEADER = 2000
"""Lines of a RINEX header that are kept, so that a file without the header's end cannot fill the memory."""

Piece = tuple[bytes, list[Event]]
"""Bytes of a file, and the events that they completed."""


class FileDecoder:
    """Iterate for each piece of bytes with its events, and for None between two streams.

    Each stream has a `decoder` of its own; `messages`, `fixes` and `counts` are totals over all of them. A file that is
    cut short or spoilt is put in `errors`, and the others are still read. Among several files, one that holds nothing
    is only a warning.
    """

    def __init__(self, where: str, new_decoder: Callable[[], Decoder], piece: int = 1 << 16) -> None:
        """`piece` is the most bytes that are decoded in one step."""
        self.container: Container | None = None
        self.decoder = new_decoder()
        self.messages = 0
        self.fixes = 0
        self.errors: list[GatewayError] = []
        self._where = where
        self._new_decoder = new_decoder
        self._piece_size = piece
        self._earlier_counts: Counter[str] = Counter()

    @property
    def counts(self) -> Counter[str]:
        return self._earlier_counts + Counter(dict(self.decoder.counts))  # Another thread may be reading the file.

    def __iter__(self) -> Iterator[Piece | None]:
        self.container = Container(self._where)
        empty_files: list[GatewayError] = []
        previous: Capture | None = None
        for capture in map(Capture, self.container):
            if previous and not (previous.is_recording and capture.is_recording):  # Recordings continue each other.
                yield self._flush()
                yield None
                self._earlier_counts = self.counts
                self.decoder = self._new_decoder()
            previous = capture
            messages_before = self.messages
            try:
                yield from self._read(capture)
            except GatewayError as error:
                if self.messages > messages_before or capture.is_unreadable:
                    self.errors.append(error)
                else:
                    empty_files.append(error)
        yield self._flush()
        self._report(empty_files)

    def _report(self, empty_files: list[GatewayError]) -> None:
        if self.messages:
            for error in empty_files:
                log.warning("%s", error)
            return
        self.errors += empty_files
        if not self.errors:
            self.errors.append(GatewayError(f"{self._where} holds no files"))

    def _read(self, capture: Capture) -> Iterator[Piece]:
        if rinex.is_navigation_file(capture.head):
            yield self._counted(b"", self._rinex_events(capture))
            return
        decoder = self.decoder
        messages_before = self.messages
        damaged_before = decoder.counts["damaged_frames"]
        decoder.accept_unchecked = capture.lacks_checksums
        for chunk in capture:
            for start in range(0, len(chunk), self._piece_size):
                data = chunk[start : start + self._piece_size]
                yield self._counted(data, decoder.feed(data))
        if not capture.is_recording:
            yield self._flush()
        elif messages_before:  # The recorder may only just have begun this file.
            return
        damaged = decoder.counts["damaged_frames"] - damaged_before
        capture.check(messages=self.messages - messages_before, damaged=damaged)

    def _rinex_events(self, capture: Capture) -> list[Event]:
        lines = (line.decode("latin-1") for line in text_lines(capture))
        header = list(islice(takewhile(lambda line: "END OF HEADER" not in line, lines), LONGEST_HEADER))
        try:
            found = self._rinex_values(header, lines)
        except ValueError as error:
            raise GatewayError(f"{capture.name} is a RINEX file, but {error}") from None
        if not found:
            raise GatewayError(f"the RINEX file {capture.name} has no ionosphere values for GPS or QZSS")
        self.messages += len(found)
        events: list[Event] = []
        for values in found:  # The decoder takes them in the header's order, and the last one's events go out first.
            events = [values, *self.decoder.broadcast.from_log(values), *events]
        return events

    def _rinex_values(self, header: list[str], body: Iterator[str]) -> list[rinex.RinexValues]:
        receiver = self.decoder.diagnostics.receiver
        if rinex.is_version_4(header):
            return read_version_4(header, body, receiver, self.decoder.counts)
        record_starts = (line for line in body if line[:3].strip())  # A record's further lines are indented.
        first_record = next(record_starts, "")
        if first_record:
            self.decoder.counts["orbit_records_not_read"] += 1 + sum(1 for _ in record_starts)
        return rinex.read_header(header, first_record, receiver)

    def _flush(self) -> Piece:
        return self._counted(b"", self.decoder.flush())

    def _counted(self, data: bytes, events: list[Event]) -> Piece:
        """Moves the decoder's tallies into the totals."""
        self.messages += self.decoder.messages
        self.fixes += self.decoder.fixes
        self.decoder.messages = 0
        self.decoder.fixes = 0
        return data, events
