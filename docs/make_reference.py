"""Prints the message reference from the declarations: `make reference`."""

import inspect
from collections.abc import Iterator

from zodiac_gateway.protocol.binary.base import DECLARED, BinaryMessage, Input
from zodiac_gateway.protocol.binary.control import UNDOCUMENTED, Ack, Log, Nak, Query, Resume, Stop
from zodiac_gateway.protocol.binary.layout import Layout, Repeat
from zodiac_gateway.protocol.message import declarations
from zodiac_gateway.protocol.nmea.sentence import SENTENCES, InputSentence, Sentence, Series

INTRODUCTION = """\
# Messages

<!-- Written by `make reference`. Edit the declarations, not this file. -->

The names are those of `decode`, MQTT and `send`; the classes are in `zodiac_gateway.messages`. Words and types are the
vendor's: words count from 1 and include the header, and `10.2` is bit 2 of word 10. Within a group they count from 0.
Values are scaled to the unit shown. A message with an unknown ID or an unexpected length is a `RawMessage` with
`words`, or a `RawSentence` with `fields`. A sentence from a talker other than GP also has `talker`.
"""


def summary(kind: type) -> str:
    return " ".join(inspect.cleandoc(kind.__doc__ or "").split())


def binary_rows(layout: Layout, prefix: str = "") -> Iterator[str]:
    for name, field in layout.fields.items():
        words, type_name = field.place()
        yield f"| {words} | {type_name} | `{prefix}{name}` | {field.accepts()} |"
        if isinstance(field, Repeat):
            yield from binary_rows(field.layout, f"{name}[].")


def sentence_rows(kind: type, prefix: str = "") -> Iterator[str]:
    for name, column in declarations(kind).items():
        yield f"| {column.number} | `{prefix}{name}` | {column.accepts()} |"
        if isinstance(column, Series) and column.group:
            yield from sentence_rows(column.group, f"{name}[].")


def section(kind: type[BinaryMessage | Sentence]) -> Iterator[str]:
    facts = [f"`{kind.__name__}`"]
    if issubclass(kind, BinaryMessage):
        facts.append(f"{kind.WORDS} words")
        head = "| Word | Type | Field | Values |\n|---|---|---|---|"
        rows = list(binary_rows(kind.layout()))
    else:
        facts.append(f"`${kind.ADDRESS}`")
        head = "| Position | Field | Values |\n|---|---|---|"
        rows = list(sentence_rows(kind))
    if kind.MIN_INTERVAL:
        facts.append(f"at most one in {kind.MIN_INTERVAL:g} s")
    yield f"\n### {kind.ID} {kind.NAME}\n\n{', '.join(facts)}. {summary(kind)}".rstrip()
    if rows:
        yield from ("", head, *rows)


def lines() -> Iterator[str]:
    yield INTRODUCTION
    yield "## Requests and answers\n\nTheir `id`, and their field `message`, is that of the message they are about.\n"
    yield "| Name | Class | Meaning | Fields |\n|---|---|---|---|"
    for request in (Query, Log, Stop, Resume, Ack, Nak):
        fields = "; ".join(f"`{name}`: {field.accepts()}" for name, field in declarations(request).items())
        yield f"| {request.NAME} | `{request.__name__}` | {summary(request)} | {fields} |"
    kinds = [*(DECLARED[number] for number in sorted(DECLARED)), *(SENTENCES[name] for name in sorted(SENTENCES))]
    for title, inputs in (("From the receiver", False), ("To the receiver", True)):
        yield f"\n## {title}"
        for kind in kinds:
            if issubclass(kind, Input | InputSentence) == inputs:
                yield from section(kind)
    yield "\n## Without a known layout\n"
    yield from (f"- {number} {name}" for number, name in UNDOCUMENTED.items())


if __name__ == "__main__":
    print("\n".join(lines()))
