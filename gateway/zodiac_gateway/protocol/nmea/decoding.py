"""From a checked line to its message."""

from collections import Counter
from typing import Any

from ..message import Message
from . import standard
from .outputs import GSA_HEAD_FIELDS, GSA_LIST_END, GSV_ENTRY_FIELDS, GSV_HEAD_FIELDS, GSV_LIST_END, Gsa, Gsv
from .sentence import SENTENCES, InputSentence, RawSentence, StandardSentence, read_columns, sentence_id

ESSENTIAL = frozenset({"time", "latitude", "longitude", "valid", "quality"})
"""If one of these does not parse, the rest of the sentence cannot be placed or trusted."""
QUALCOMM_LISTS: dict[str, type[Gsa | Gsv]] = {"PQGSA": Gsa, "PQGSV": Gsv}
"""Qualcomm's chips use PQ as a talker, although P marks a maker's own sentence."""


def decode_sentence(body: bytes, receiver: str, counts: Counter[str] | None = None, checked: bool = True) -> Message:
    """From the text between `$` and `*`. Never fails: what cannot be used comes back as a `RawSentence`.

    `counts` gains the odd fields and malformed sentences. Unless `checked`, the line may have been cut short.
    """
    address, *fields = body.decode("ascii").split(",")
    name = sentence_id(address)
    texts = [text.strip() for text in fields]
    is_proprietary = address.startswith("P")
    declared = SENTENCES.get(name)
    if declared is None:
        named = None if is_proprietary else standard.named_fields(name, texts)
        if named is None:
            return RawSentence(address, tuple(fields), receiver=receiver)
        return StandardSentence(address, tuple(fields), named, receiver=receiver)

    if not checked and len(texts) < declared.FIELDS:
        texts.pop()  # The cut may have gone through the last field.
    odd: list[str] = []
    values: dict[str, Any] = read_columns(declared, _in_standard_places(declared, texts), odd)
    if issubclass(declared, RawSentence):
        values |= {"address": address, "fields": tuple(fields)}
    if issubclass(declared, InputSentence):  # A command is understood whole or not at all.
        is_usable = not odd and len(texts) >= declared.FIELDS
    else:
        is_usable = ESSENTIAL.isdisjoint(odd)
        if not is_proprietary and not address.startswith("GP"):
            values["talker"] = address[:2]

    try:
        message = declared(receiver=receiver, **values)
    except TypeError:  # A field that has no default is empty.
        is_usable = False
    if not is_usable:
        if counts is not None:
            counts["malformed_sentences"] += 1
        return RawSentence(address, tuple(fields), receiver=receiver)
    if odd and counts is not None:
        counts["odd_fields"] += len(odd)
    return message


def as_standard_list(sentence: RawSentence, counts: Counter[str]) -> Gsa | Gsv | None:
    """What one of `QUALCOMM_LISTS` says. None for any other sentence."""
    declared = QUALCOMM_LISTS.get(sentence.address)
    if declared is None:
        return None
    odd: list[str] = []
    texts = [text.strip() for text in sentence.fields]
    values = read_columns(declared, _in_standard_places(declared, texts), odd)
    if odd:
        counts["odd_fields"] += len(odd)
    return declared(receiver=sentence.receiver, talker=sentence.address[:2], **values)


def _in_standard_places(declared: type, texts: list[str]) -> list[str]:
    """Moves the fields that follow a list of satellites to where they stand when that list has its usual length."""
    if declared is Gsv and len(texts) > GSV_HEAD_FIELDS:
        left_over = (len(texts) - GSV_HEAD_FIELDS) % GSV_ENTRY_FIELDS
        # One is the signal's ID, and two that and a stray comma. Three are a satellite without its strength.
        if left_over in (1, 2):
            return _moved(texts, start=len(texts) - left_over, to=GSV_LIST_END)
    if declared is Gsa and len(texts) not in (Gsa.FIELDS, Gsa.FIELDS + 1):  # The extra one is the system's ID.
        return _moved(texts, start=_first_dop(texts), to=GSA_LIST_END)
    return texts


def _first_dop(texts: list[str]) -> int:
    """In a GSA: the first field with a decimal point, or else the third from the end."""
    for index, text in enumerate(texts):
        if "." in text:
            return index
    return max(GSA_HEAD_FIELDS, len(texts) - 3)


def _moved(texts: list[str], start: int, to: int) -> list[str]:
    """Pads or cuts what comes before `start`, so that the rest begins at `to`."""
    padded = texts[:start] + [""] * to
    return padded[:to] + texts[start:]
