"""Why a position that a receiver calls valid may still make no fix."""

from ..diagnostics import Diagnostics
from ..records import Fix


class ImpossibleFix(ValueError):
    """The checksum is right, but no receiver can mean these values."""


class UndefinedDatum(Exception):
    """The position is in a user datum whose definition we have not seen."""

    def __init__(self, number: int) -> None:
        self.number = number


def refuse_fix(error: ValueError | UndefinedDatum, diagnostics: Diagnostics) -> Fix:
    """Counts and explains the refusal, and gives the record that stands in for the fix."""
    if isinstance(error, UndefinedDatum):
        diagnostics.drop(
            "undefined_datum_fixes",
            f"positions are in user datum {error.number}, whose definition is unknown, so they are withheld; "
            "give it in the receiver's user_datums setting, or send 'datum datum=0'",
        )
    else:
        diagnostics.drop("impossible_fixes", "a position with impossible values counts as no fix")
    return Fix(diagnostics.receiver, mode=1)
