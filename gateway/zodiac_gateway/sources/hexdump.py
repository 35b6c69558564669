"""Reads bytes back from the output of xxd, hexdump and od, or from bare hex."""

import re
from collections.abc import Iterable, Iterator

LONGEST_LINE = 1 << 16
MAX_REPEATED_BYTES = 1 << 20

_OFFSET = re.compile(
    rb"\s*(?:([0-9a-f]{4,16})h?:\s*|([0-9a-f]{6,8})(?:\s+(?=[0-9a-f]{2}(?:[0-9a-f]{2})?(?:\s|$))))", re.I
)
_SEPARATORS = re.compile(rb"0[xX]|\\x|[\s,]")


def undump(chunks: Iterable[bytes], swap_words: bool) -> Iterator[bytes]:
    """Lines that are not hex are skipped. `swap_words` is for dumps of little-endian 16-bit words."""
    row, written, repeating, base = b"", 0, False, 16
    for line in _lines(chunks):
        if line.strip() == b"*":
            repeating = True
            continue
        if offset := _OFFSET.match(line):
            digits = offset[1] or offset[2]
            if written and written == len(row) and digits.lstrip(b"0") == b"%o" % written:
                base = 8
            if repeating and row:
                gap = min(_number(digits, base) - written, MAX_REPEATED_BYTES)
                yield (filler := row * (gap // len(row)))
                written += len(filler)
            line, repeating = _without_text(line[offset.end() :], beside_colon=bool(offset[1])), False
        try:
            row = bytes.fromhex(_SEPARATORS.sub(b"", line).decode("ascii"))
        except ValueError:
            continue
        if swap_words and not len(row) % 2:
            row = bytes(byte for pair in zip(row[1::2], row[::2], strict=True) for byte in pair)
        written += len(row)
        yield row


def _number(digits: bytes, base: int) -> int:
    try:
        return int(digits, base)
    except ValueError:
        return 0


def _without_text(line: bytes, beside_colon: bool) -> bytes:
    """Drop the column of characters. xxd sets it off with two spaces; the others with a bar."""
    if beside_colon:
        return re.split(rb"(?<![0-9a-fA-F]{2} [0-9a-fA-F]{2})  |  (?![0-9a-fA-F]{2}(?: |$))", line, maxsplit=1)[0]
    return re.split(rb"[|>]|\s{3,}", line, maxsplit=1)[0]


def _lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        *lines, rest = (rest + chunk).replace(b"\r", b"\n").split(b"\n")
        yield from filter(None, lines)
        if len(rest) > LONGEST_LINE:  # One endless line of bare hex: cut it between two bytes.
            held = rest[-1:] if rest.endswith((b"0", b"\\")) else b""  # May be the start of a prefix.
            digits = _SEPARATORS.sub(b"", rest.removesuffix(held))
            whole = len(digits) & ~3
            yield digits[:whole]
            rest = digits[whole:] + held
    yield rest if len(_SEPARATORS.sub(b"", rest)) % 2 == 0 else rest[:-1]  # It may have been cut within a byte.
