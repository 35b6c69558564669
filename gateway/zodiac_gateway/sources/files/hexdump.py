"""Reads bytes back from a dump. Whatever made it, a row is a run of equally wide numbers amid other text."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

LONGEST_LINE = 1 << 16
MAX_REPEATED_BYTES = 1 << 20
SAMPLE = 8192
FULL_ROW = 16

_SEPARATORS = re.compile(rb"0[xX]|\\x|[\s,{};]")
_NUMBER = re.compile(rb"(?:0[xX]|\\x|(?<![\w.]))([0-9A-Fa-f]+)h?(?![\w.])")
_GAP = re.compile(rb"[ \t,:|-]{0,4}")
_HEADINGS = [bytes(range(count)) for count in (8, 16, 32)]
_FORMS = ((2, 16, 1), (4, 16, 2), (8, 16, 4), (3, 8, 1), (6, 8, 2))
"""Digits, base and bytes of one number."""

Run = list[re.Match[bytes]]


class Shape(NamedTuple):
    digits: int = 0
    """0 for lines of nothing but hex, grouped anyhow."""
    base: int = 16
    size: int = 1
    little_endian: bool = False
    column: int = 0
    """Where the first number of a row usually stands."""


def sample_of(head: bytes) -> bytes:
    """From the first line that looks like a row."""
    first = re.search(rb"[0-9A-Fa-f]{12}|(?:[0-9A-Fa-f]{2}[^\r\n]{0,4}){6}", head)
    return head[max(head.rfind(end, 0, first.start()) for end in b"\r\n") + 1 :][:SAMPLE] if first else head[:SAMPLE]


def possible_shapes(sample: bytes) -> Iterator[Shape]:
    """An offset or a time of day may have the width of the data, so the row may start a few numbers in."""
    yield from (Shape(), Shape(size=2, little_endian=True))
    for digits, base, size in _FORMS:
        longest = [max(_runs(line, digits, size), key=len, default=[]) for line in sample.splitlines()]
        for skipped in range(4):
            if starts := Counter(run[skipped].start() for run in longest if len(run) > max(skipped, 1)):
                column = starts.most_common(1)[0][0]
                yield from (Shape(digits, base, size, little, column) for little in (False, True)[: min(size, 2)])


def undump(chunks: Iterable[bytes], shape: Shape) -> Iterator[bytes]:
    """Lines without a row are skipped. A line with only `*` repeats the last row up to the next offset."""
    row, written, repeating, base = b"", 0, False, 16
    for line in text_lines(chunks, bare=not shape.digits):
        if line.strip() == b"*":
            repeating = True
            continue
        offset = re.match(rb"\s*(?:0x)?([0-9A-Fa-f]*)", line)
        digits = offset[1].lstrip(b"0") if offset else b""
        if written and written == len(row):
            base = {b"%o" % written: 8, b"%d" % written: 10, b"%x" % written: 16}.get(digits, base)
        if repeating and row:
            gap = min(_number(digits, base) - written, MAX_REPEATED_BYTES)
            yield (filler := row * (gap // len(row)))
            written += len(filler)
        repeating, data = False, _row(line, shape) if shape.digits else _bare_row(line, shape)
        if data and (written or data not in _HEADINGS):  # Not a heading of column numbers.
            row, written = data, written + len(data)
            yield row


def _runs(line: bytes, digits: int, size: int) -> list[Run]:
    """Each ends where the width changes, at a wide gap, or before a column with one character for each byte."""
    runs: list[Run] = [[]]
    for number in _NUMBER.finditer(line):
        run = runs[-1]
        gap = line[run[-1].end() : number.start()] if run else b""
        rest = len(line[number.start() :].rstrip())
        is_text = len(gap) > 1 and gap[:1].isspace() and rest <= len(run) * size + 2 and _is_text(number, run, size)
        follows = bool(run and len(run[-1][1]) == digits and not is_text)
        is_short = len(number[1]) in range(2, digits, 2) and gap in (b" ", b" " * (1 + digits - len(number[1])))
        if follows and (is_short or (len(number[1]) == digits and _GAP.fullmatch(gap))):
            run.append(number)
        elif is_text:
            break
        else:
            runs.append([number] if len(number[1]) == digits or len(number[1]) in range(2, digits, 2) else [])
    return runs


def _is_text(number: re.Match[bytes], run: Run, size: int) -> bool:
    return len(run) * size >= FULL_ROW or number[1].hex().encode() in b"".join(each[1] for each in run).lower()


def _is_in(number: re.Match[bytes], shape: Shape) -> bool:
    return shape.column in (number.start(), number.end() - shape.digits)


def _row(line: bytes, shape: Shape) -> bytes:
    runs = _runs(line, shape.digits, shape.size)
    aligned = [run[at:] for run in runs for at, number in enumerate(run[:4]) if _is_in(number, shape)]
    run = aligned[0] if aligned else max(runs, key=len)
    if not aligned and len(run) < 2:
        return b""
    try:
        return b"".join(
            int(each[1], shape.base).to_bytes(
                shape.size * len(each[1]) // shape.digits, "little" if shape.little_endian else "big"
            )
            for each in run
        )
    except (ValueError, OverflowError):
        return b""


def _bare_row(line: bytes, shape: Shape) -> bytes:
    try:
        row = bytes.fromhex(_SEPARATORS.sub(b"", line).decode("ascii"))
    except ValueError:
        return b""
    return swap_pairs(row) if shape.little_endian else row


def swap_pairs(data: bytes) -> bytes:
    swapped, even = bytearray(data), len(data) & ~1
    swapped[0:even:2], swapped[1:even:2] = data[1:even:2], data[0:even:2]
    return bytes(swapped)


def _number(digits: bytes, base: int) -> int:
    try:
        return int(digits, base)
    except ValueError:
        return 0


def text_lines(chunks: Iterable[bytes], bare: bool = False) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        *lines, rest = (rest + chunk).replace(b"\r", b"\n").split(b"\n")
        yield from filter(None, lines)
        if len(rest) > LONGEST_LINE:  # One endless line: cut it between two bytes.
            held = rest[-1:] if rest.endswith((b"0", b"\\")) else b""  # May be the start of a prefix.
            digits = _SEPARATORS.sub(b"", rest.removesuffix(held))
            whole = len(digits) & ~3 if bare else max(map(rest.rfind, b" ,:-")) + 1 or len(rest)
            yield (digits if bare else rest)[:whole]
            rest = digits[whole:] + held if bare else rest[whole:]
    yield rest[:-1] if bare and len(_SEPARATORS.sub(b"", rest)) % 2 else rest  # It may have been cut within a byte.
