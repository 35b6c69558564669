"""The sentences that describe one moment."""

from dataclasses import dataclass, field
from typing import TypeVar, cast

from ...protocol.nmea.others import Gll, Gns
from ...protocol.nmea.outputs import Gga, Rmc
from ...protocol.nmea.sentence import Sentence
from .times import Moment
from .validity import Position

Key = tuple[type, str | None]
"""A kind of sentence, and its talker. That of GPS is None."""
Kind = TypeVar("Kind", bound=Sentence)


def key_of(sentence: Sentence) -> Key:
    return type(sentence), sentence.talker


def rank(talker: str | None) -> tuple[int, str]:
    """The combined solution first, then that of GPS."""
    return {"GN": 0, None: 1}.get(talker, 2), talker or ""


@dataclass(eq=False)
class Epoch:
    """It holds at most one sentence of each key, and gives one fix or one "no fix" when it is closed."""

    moment: Moment | None
    number: int = 0
    """How many steps of the receiver it lies after the first epoch."""
    expected: set[Key] = field(default_factory=set)
    sentences: dict[Key, Sentence] = field(default_factory=dict)
    valid_talkers: set[str | None] = field(default_factory=set)
    void_talkers: set[str | None] = field(default_factory=set)
    """Those that have said that they have no position."""
    is_out_of_order: bool = False
    is_closed: bool = False

    @property
    def has_begun(self) -> bool:
        """GST and ZDA may come before any position, and do not begin an epoch."""
        return bool(self.valid_talkers or self.void_talkers)

    @property
    def positions(self) -> list[Position]:
        """The one that says most first. There is none without a fix."""
        if self.valid_talkers <= self.void_talkers:
            return []
        return [each for each in (self.best(Gga), self.best(Gns), self.best(Rmc), self.best(Gll)) if each]

    def best(self, kind: type[Kind]) -> Kind | None:
        """Nothing is taken from a talker that calls its position invalid, not even where it says otherwise too."""
        talkers = [talker for each, talker in self.sentences if each is kind and talker not in self.void_talkers]
        if not talkers:
            return None
        return cast(Kind, self.sentences[kind, min(talkers, key=rank)])

    def missing(self) -> list[Key]:
        """Of each expected kind, only the best talker's sentence is waited for."""
        best: dict[type, str | None] = {}
        for kind, talker in self.expected:
            if kind not in best or rank(talker) < rank(best[kind]):
                best[kind] = talker
        for kind, talker in self.sentences:
            if kind in best and rank(talker) <= rank(best[kind]):
                del best[kind]
        return list(best.items())
