"""Reads bytes back from a dump. Whatever made it, a row is a run of equally wide numbers amid other text."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

LONGEST_LINE = 1 << 16
"""Bytes. A longer line is cut, so that a dump without line ends cannot fill the memory."""
MAX_REPEATED_BYTES = 1 << 20
"""The most that one `*` stands for, in case the offset after it is wrong."""
SAMPLE = 8192
"""Bytes of the text on which each possible shape is tried."""
FULL_ROW = 16
"""Bytes in a row of the usual dump programs."""
MOST_LEADING_NUMBERS = 3
"""Before a row's data there may be numbers of the same width: an offset, or hours, minutes and seconds."""
TEXT_COLUMN_FRAME = 2
"""Characters around a column of text, such as the bars of `hexdump -C`."""

_SEPARATORS = re.compile(rb"0[xX]|\\x|[\s,{};]")
"""All that may stand between the digits of bare hex, also in a C array or a string of escapes."""
_NUMBER = re.compile(rb"(?:0[xX]|\\x|(?<![\w.]))(?P<digits>[0-9A-Fa-f]+)h?(?![\w.])")
"""Hex digits that are not part of a word or of a decimal fraction."""
_GAP = re.compile(rb"[ \t,:|-]{0,4}")
"""What may stand between two numbers of a row."""
_ROW_LIKE = re.compile(rb"[0-9A-Fa-f]{12}|(?:[0-9A-Fa-f]{2}[^\r\n]{0,4}){6}")
"""Six bytes in hex, joined or close together."""
_OFFSET = re.compile(rb"\s*(?:0x)?0*([0-9A-Fa-f]*)")
_HEADINGS = [bytes(range(count)) for count in (8, 16, 32)]
"""What a hex editor's line of column numbers reads as."""

Number = re.Match[bytes]
Run = list[Number]
"""Numbers of one width that follow each other in a line."""


class Shape(NamedTuple):
    """How a dump writes its numbers."""

    digits: int = 0
    """Of one number. It is 0 for bare hex: lines of nothing else, grouped anyhow."""
    base: int = 16
    size: int = 1
    """The bytes in one number."""
    little_endian: bool = False
    column: int = 0
    """Where the first number of a row usually stands."""


_NUMBER_FORMS = (
    Shape(digits=2, base=16, size=1),
    Shape(digits=4, base=16, size=2),
    Shape(digits=8, base=16, size=4),
    Shape(digits=3, base=8, size=1),
    Shape(digits=6, base=8, size=2),
)


def sample_of(head: bytes) -> bytes:
    """From the first line that looks like a row."""
    row = _ROW_LIKE.search(head)
    if not row:
        return head[:SAMPLE]
    before = head[: row.start()]
    line_start = max(before.rfind(b"\r"), before.rfind(b"\n")) + 1
    return head[line_start : line_start + SAMPLE]


def possible_shapes(sample: bytes) -> Iterator[Shape]:
    """Every shape that is worth trying, the simplest first."""
    yield Shape()
    yield Shape(size=2, little_endian=True)
    for form in _NUMBER_FORMS:
        rows = [max(_runs(line, form), key=len) for line in sample.splitlines()]
        rows = [run for run in rows if len(run) > 1]
        for leading in range(MOST_LEADING_NUMBERS + 1):
            columns = Counter(run[leading].start() for run in rows if len(run) > leading)
            if not columns:
                continue
            column, _ = columns.most_common(1)[0]
            yield form._replace(column=column)
            if form.size > 1:
                yield form._replace(column=column, little_endian=True)


def undump(chunks: Iterable[bytes], shape: Shape) -> Iterator[bytes]:
    """Lines without a row are skipped. A line with only `*` repeats the last row up to the next offset."""
    is_bare = not shape.digits
    read_row = _bare_row if is_bare else _row
    last_row = b""
    written = 0
    offset_base = 16
    is_after_star = False
    for line in text_lines(chunks, bare=is_bare):
        if line.strip() == b"*":
            is_after_star = True
            continue
        if last_row and written == len(last_row):  # The second offset is the first row's length, which shows its base.
            offset_base = next((base for base in (16, 10, 8) if _offset(line, base) == written), offset_base)
        if is_after_star and last_row:
            missing = min(_offset(line, offset_base) - written, MAX_REPEATED_BYTES)
            repeats = last_row * (missing // len(last_row))
            written += len(repeats)
            yield repeats
        is_after_star = False
        row = read_row(line, shape)
        is_heading = not written and row in _HEADINGS
        if row and not is_heading:
            last_row = row
            written += len(row)
            yield row


def _offset(line: bytes, base: int) -> int:
    """The number at the start of a line, or 0 if there is none in this base."""
    match = _OFFSET.match(line)
    try:
        return int(match[1], base) if match else 0
    except ValueError:
        return 0


def _runs(line: bytes, shape: Shape) -> list[Run]:
    """Each ends where the width changes, or at a wide gap. A column of text ends them all. The first is empty."""
    runs: list[Run] = [[]]
    for number in _NUMBER.finditer(line):
        run = runs[-1]
        if run and _starts_text_column(number, run, shape):
            break
        width = len(number["digits"])
        if run and _continues(number, run[-1], shape):
            run.append(number)
        elif width == shape.digits or _is_part_of_number(width, shape):
            runs.append([number])
        else:
            runs.append([])
    return runs


def _gap_between(previous: Number, number: Number) -> bytes:
    return number.string[previous.end() : number.start()]


def _is_part_of_number(width: int, shape: Shape) -> bool:
    """A dump's last number is shorter if the bytes run out within it."""
    return width < shape.digits and width % 2 == 0


def _continues(number: Number, previous: Number, shape: Shape) -> bool:
    if len(previous["digits"]) != shape.digits:  # A short number is the last.
        return False
    gap = _gap_between(previous, number)
    width = len(number["digits"])
    if width == shape.digits:
        return bool(_GAP.fullmatch(gap))
    gap_if_right_aligned = b" " * (1 + shape.digits - width)
    return _is_part_of_number(width, shape) and gap in (b" ", gap_if_right_aligned)


def _starts_text_column(number: Number, run: Run, shape: Shape) -> bool:
    """Whether these digits are only the row's bytes shown as text, which is set apart and has a character a byte."""
    gap = _gap_between(run[-1], number)
    if len(gap) < 2 or not gap[:1].isspace():
        return False
    row_bytes = len(run) * shape.size
    rest_of_line = number.string[number.start() :].rstrip()
    if len(rest_of_line) > row_bytes + TEXT_COLUMN_FRAME:
        return False
    if row_bytes >= FULL_ROW:
        return True
    # In a short row, they are text if the row holds their character codes.
    row_digits = b"".join(each["digits"] for each in run).lower()
    return number["digits"].hex().encode() in row_digits


def _data_numbers(line: bytes, shape: Shape) -> Run:
    """Those from the usual column on, or else the longest run. One number alone elsewhere is no row."""
    runs = _runs(line, shape)
    for run in runs:
        for index, number in enumerate(run[: MOST_LEADING_NUMBERS + 1]):
            start_if_right_aligned = number.end() - shape.digits
            if shape.column in (number.start(), start_if_right_aligned):
                return run[index:]
    longest = max(runs, key=len)
    return longest if len(longest) > 1 else []


def _row(line: bytes, shape: Shape) -> bytes:
    row = bytearray()
    for number in _data_numbers(line, shape):
        digits = number["digits"]
        size = shape.size * len(digits) // shape.digits
        try:
            row += int(digits, shape.base).to_bytes(size, "little" if shape.little_endian else "big")
        except (ValueError, OverflowError):  # It is not an octal byte or word after all.
            return b""
    return bytes(row)


def _bare_row(line: bytes, shape: Shape) -> bytes:
    try:
        row = bytes.fromhex(_SEPARATORS.sub(b"", line).decode("ascii"))
    except ValueError:
        return b""
    return swap_pairs(row) if shape.little_endian else row


def swap_pairs(data: bytes) -> bytes:
    """An odd last byte stays where it is."""
    even_length = len(data) - len(data) % 2
    swapped = bytearray(data)
    swapped[0:even_length:2] = data[1:even_length:2]
    swapped[1:even_length:2] = data[0:even_length:2]
    return bytes(swapped)


def text_lines(chunks: Iterable[bytes], bare: bool = False) -> Iterator[bytes]:
    """With any line end. An overlong line is cut between two numbers; `bare` says that the text is bare hex."""
    cut = _cut_bare_hex if bare else _cut_after_separator
    unfinished = b""
    for chunk in chunks:
        text = (unfinished + chunk).replace(b"\r", b"\n")
        *lines, unfinished = text.split(b"\n")
        yield from filter(None, lines)
        if len(unfinished) > LONGEST_LINE:
            line, unfinished = cut(unfinished)
            yield line
    if bare and len(_SEPARATORS.sub(b"", unfinished)) % 2:  # The file ends within a byte.
        unfinished = unfinished[:-1]
    yield unfinished


def _cut_after_separator(line: bytes) -> tuple[bytes, bytes]:
    last_separator = max(line.rfind(separator) for separator in b" ,:-")
    if last_separator < 0:
        return line, b""
    return line[: last_separator + 1], line[last_separator + 1 :]


def _cut_bare_hex(line: bytes) -> tuple[bytes, bytes]:
    """After a whole number of 16-bit words, since their bytes may have to be swapped."""
    held = b""
    if line.endswith((b"0", b"\\")):  # It may be the start of a prefix.
        held = line[-1:]
    digits = _SEPARATORS.sub(b"", line.removesuffix(held))
    whole_words = len(digits) - len(digits) % 4
    return digits[:whole_words], digits[whole_words:] + held
