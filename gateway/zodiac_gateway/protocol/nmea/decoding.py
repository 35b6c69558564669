"""From a checked line to its message."""

from ..message import Message
from . import outputs, standard
from .sentence import SENTENCES, RawSentence, read_columns, sentence_id


def decode_sentence(body: bytes, receiver: str) -> Message:
    """From the text between `$` and `*`. Never fails: what does not parse comes back as a `RawSentence`."""
    address, texts = standard.split(body.decode("ascii"))
    declared = SENTENCES.get(sentence_id(address))
    # A GSA with six empty fields is normal at power-up. Any other short sentence was cut off.
    if declared and (len(texts) >= declared.FIELDS or declared in (outputs.Gsa, outputs.Rid)):
        try:
            return declared(receiver=receiver, **read_columns(declared, [text.strip() for text in texts]))
        except (ValueError, LookupError, TypeError):
            pass
    return RawSentence(address, tuple(texts), receiver=receiver)
