"""Decides which entry is sent next. No I/O.

Each key has a lane, and a lane keeps its order. Of the lanes that can send, the one with the oldest entry goes first,
but one that has been refused yields to the others until it has caught up. A refused lane rests, for longer each time,
and then tries one entry. An entry that was put `ahead` may pass its lane's backlog.
"""

import heapq
from bisect import bisect_left, bisect_right, insort
from collections import deque
from dataclasses import dataclass, field
from math import inf

FIRST_REST, LONGEST_REST = 0.5, 30.0
MOST_AHEAD = 5
"""Of one lane. More than this have not just come; they are a backlog."""
MAX_IDLE_LANES = 10_000


@dataclass(eq=False, slots=True)
class Lane:
    key: str
    ready: list[int] = field(default_factory=list)
    """The numbers that are in memory and not taken, in order."""
    taken: set[int] = field(default_factory=set)
    ahead: deque[int] = field(default_factory=lambda: deque(maxlen=MOST_AHEAD))
    read_up_to: float = inf
    """Above this, the file may hold entries that are not in memory."""
    latest: int = 0
    has_own_latest: bool = False
    newest_ahead: int = 0
    window: int = 1
    rest: float = 0.0
    resting_until: float = 0.0
    behind: bool = False
    turn: tuple[bool, float, str] | None = None

    @property
    def head(self) -> float:
        return min(self.ready[0], self.read_up_to + 1) if self.ready else self.read_up_to + 1

    @property
    def at_hand(self) -> int:
        return bisect_right(self.ready, self.read_up_to)

    def is_ready(self, number: int) -> bool:
        return (at := bisect_left(self.ready, number)) < len(self.ready) and self.ready[at] == number


class Lanes(dict[str, Lane]):
    def __init__(self) -> None:
        self.max_window: int | None = None
        """How many of a lane's entries may be under way. A lane starts with one, and gains one with each success."""
        self.refused: dict[str, str] = {}
        """The reason, by key, until one of the lane's entries passes."""
        self._turns: list[tuple[bool, float, str]] = []
        self._resting: list[tuple[float, str]] = []
        self._with_ahead: dict[str, Lane] = {}
        self._roused_at = -inf
        self._prune_at = MAX_IDLE_LANES

    def __missing__(self, key: str) -> Lane:
        if len(self) >= self._prune_at:
            for idle in [lane.key for lane in self.values() if lane.head == inf and not lane.taken]:
                del self[idle]
            self._prune_at = 2 * len(self) + MAX_IDLE_LANES
        lane = self[key] = Lane(key)
        return lane

    def add(self, lane: Lane, number: int, ahead: bool = False) -> None:
        insort(lane.ready, number)
        if ahead:
            lane.ahead.append(number)
            lane.newest_ahead = number
        self.review(lane)

    def take(self, now: float, ahead_only: bool) -> tuple[Lane, int | None] | None:
        """The lane whose turn it is, and its entry; or no entry, if that has yet to be read from the file."""
        while self._resting and self._resting[0][0] <= now:
            until, key = heapq.heappop(self._resting)
            if (lane := self[key]).resting_until == until:
                lane.resting_until = 0.0
                self.review(lane)
        while self._with_ahead:
            lane = self._with_ahead.pop(next(iter(self._with_ahead)))
            while lane.ahead and self._may_send(lane, ahead=True):
                if lane.is_ready(number := lane.ahead.popleft()):
                    return lane, self._hand_out(lane, number)
        while self._turns and not ahead_only:
            if (lane := self[self._turns[0][2]]).turn is not self._turns[0]:
                heapq.heappop(self._turns)
            else:
                return lane, self._hand_out(lane, lane.ready[0]) if lane.at_hand else None
        return None

    def remove(self, lane: Lane, number: int) -> None:
        if number in lane.taken:
            lane.taken.remove(number)
        else:
            del lane.ready[bisect_left(lane.ready, number)]
        if lane.behind and lane.head == inf and not lane.taken:
            lane.behind = False
            self.refused.pop(lane.key, None)
        self.review(lane)

    def note_success(self, lane: Lane, now: float) -> None:
        lane.window, lane.rest = min(lane.window + 1, self.max_window or 1), 0.0
        if self.refused.pop(lane.key, None) and now - self._roused_at > LONGEST_REST:
            self._roused_at = now  # What held this lane up may have held up the others too.
            for key in self.refused:
                self._rest(self[key], now + FIRST_REST)

    def defer(self, lane: Lane, number: int, reason: str, now: float) -> None:
        self.refused[lane.key], lane.behind = reason, True
        if not lane.resting_until:
            lane.rest = min(LONGEST_REST, 2 * lane.rest or FIRST_REST)
            self._rest(lane, now + lane.rest)
        self._give_back(lane, [number] if number in lane.taken else [])

    def rewind(self) -> None:
        for lane in self.values():
            self._give_back(lane, list(lane.taken))

    def review(self, lane: Lane) -> None:
        """Call after any change to a lane."""
        head = lane.head
        if head == inf or not self._may_send(lane, ahead=False):
            lane.turn = None
        elif lane.turn != (turn := (lane.behind, head, lane.key)):
            lane.turn = turn
            heapq.heappush(self._turns, turn)
            if len(self._turns) > 2 * len(self) + 100:  # Outdated ones pile up while nothing is taken.
                self._turns = sorted(each.turn for each in self.values() if each.turn)
        if lane.ahead:
            self._with_ahead[lane.key] = lane

    def _may_send(self, lane: Lane, ahead: bool) -> bool:
        window = 1 if lane.key in self.refused else self.max_window and (self.max_window if ahead else lane.window)
        return not lane.resting_until and len(lane.taken) < (window or inf)

    def _hand_out(self, lane: Lane, number: int) -> int:
        del lane.ready[bisect_left(lane.ready, number)]
        lane.taken.add(number)
        self.review(lane)
        return number

    def _give_back(self, lane: Lane, numbers: list[int]) -> None:
        lane.taken.difference_update(numbers)
        for number in numbers:
            insort(lane.ready, number)
        lane.window = 1
        lane.ahead.clear()
        lane.ahead += [lane.newest_ahead] * lane.is_ready(lane.newest_ahead)
        self.review(lane)

    def _rest(self, lane: Lane, until: float) -> None:
        lane.resting_until = until
        heapq.heappush(self._resting, (until, lane.key))
        self.review(lane)
