"""From a checked line to its message."""

from collections import Counter
from typing import Any

from ..message import Message
from . import standard
from .outputs import Gsa, Gsv
from .sentence import SENTENCES, InputSentence, RawSentence, StandardSentence, read_columns, sentence_id

ESSENTIAL = frozenset({"time", "latitude", "longitude", "valid", "quality"})
"""If one of these does not parse, the rest of the sentence cannot be placed or trusted."""


def decode_sentence(body: bytes, receiver: str, counts: Counter[str] | None = None, checked: bool = True) -> Message:
    """From the text between `$` and `*`. Never fails: what cannot be used comes back as a `RawSentence`.

    `counts` gains the odd fields and malformed sentences. Unless `checked`, the line may have been cut short.
    """
    address, *fields = body.decode("ascii").split(",")
    name, texts = sentence_id(address), [text.strip() for text in fields]
    proprietary = address.startswith("P") and not address.startswith("PQ")
    if (declared := SENTENCES.get(name)) is None:
        named = None if proprietary else standard.named_fields(name, texts)
        if named is None:
            return RawSentence(address, tuple(fields), receiver=receiver)
        return StandardSentence(address, tuple(fields), named, receiver=receiver)
    if not checked and len(texts) < declared.FIELDS:
        texts.pop()
    odd: list[str] = []
    values: dict[str, Any] = read_columns(declared, _in_standard_places(declared, texts), odd)
    if issubclass(declared, RawSentence):
        values |= {"address": address, "fields": tuple(fields)}
    is_input = issubclass(declared, InputSentence)
    if not (proprietary or is_input or address.startswith("GP")):
        values["talker"] = address[:2]
    malformed = not ESSENTIAL.isdisjoint(odd) or (is_input and bool(odd or len(texts) < declared.FIELDS))
    if not malformed:
        try:
            message = declared(receiver=receiver, **values)
        except TypeError:  # A field that has no default is empty.
            malformed = True
    if counts is not None and (malformed or odd):
        counts["malformed_sentences" if malformed else "odd_fields"] += 1 if malformed else len(odd)
    return RawSentence(address, tuple(fields), receiver=receiver) if malformed else message


def _in_standard_places(declared: type, texts: list[str]) -> list[str]:
    """Moves the fields that follow a list of satellites to where they stand when that list has its usual length."""
    if declared is Gsv and len(texts) > 3 and 0 < (extra := (len(texts) - 3) % 4) < 3:
        return [*texts[:-extra], *[""] * 16][:19] + texts[-extra:]
    if declared is Gsa and len(texts) not in (17, 18):
        dops = next((at for at, text in enumerate(texts) if "." in text), max(2, len(texts) - 3))
        return [*texts[:dops], *[""] * 14][:14] + texts[dops:]
    return texts
