"""Decides which entry is sent next. No I/O.

Each key has a lane, and a lane keeps its order. Of the lanes that can send, the one with the oldest entry goes first,
but one that has been refused yields to the others until it has caught up. A refused lane rests, for longer each time,
and then tries one entry. An entry that was put `ahead` may pass its lane's backlog.
"""

import heapq
from bisect import bisect_left, bisect_right, insort
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf

FIRST_REST = 0.5
"""Seconds. Many refusals pass at once, such as a server's hiccup."""
LONGEST_REST = 30.0
"""Seconds. Whoever mends an ACL should see the backlog move within this."""
MOST_AHEAD = 5
"""Entries of one lane. More than this have not just come; they are a backlog."""
MAX_IDLE_LANES = 10_000
"""Empty lanes are forgotten beyond this, since a plugin may use a new key for each entry."""

Turn = tuple[bool, float, str]
"""A lane's place in the queue: whether it is catching up, the number of its oldest entry, and its key."""


@dataclass(eq=False, slots=True)
class Lane:
    """The entries of one key, by their numbers. One that is in memory is either in `ready` or in `taken`."""

    key: str
    ready: list[int] = field(default_factory=list)
    """In order."""
    taken: set[int] = field(default_factory=set)
    """Under way: handed out, and not yet settled."""
    ahead: deque[int] = field(default_factory=lambda: deque(maxlen=MOST_AHEAD))
    """Those that may pass the backlog."""
    newest_ahead: int = 0
    """This one may pass the backlog again if it is given back."""
    read_up_to: float = inf
    """Above this, the file may hold entries that are not in memory."""
    latest: int = 0
    """The entry that supersedes all others."""
    has_own_latest: bool = False
    """Whether `latest` was put in this run."""
    window: int = 1
    """How many may be under way."""
    rest: float = 0.0
    """The seconds of its last rest, which the next one doubles."""
    resting_until: float | None = None
    is_catching_up: bool = False
    """From a refusal until the lane is empty."""
    turn: Turn | None = None
    """None while it has nothing that it may send."""

    @property
    def head(self) -> float:
        """The lowest number that may wait, in memory or in the file. It is infinite if none does."""
        first_unread = self.read_up_to + 1
        if self.ready:
            return min(self.ready[0], first_unread)
        return first_unread

    @property
    def at_hand(self) -> int:
        """How many can be taken in order before the file must be read."""
        return bisect_right(self.ready, self.read_up_to)

    @property
    def is_empty(self) -> bool:
        return not self.taken and self.head == inf

    def is_ready(self, number: int) -> bool:
        index = bisect_left(self.ready, number)
        return index < len(self.ready) and self.ready[index] == number


class Lanes(dict[str, Lane]):
    """Every lane, by its key; asking for a new key makes its lane. After any change to a lane, call `review`."""

    def __init__(self) -> None:
        self.max_window: int | None = None
        """How many of a lane's entries may be under way. A lane starts with one, and gains one with each success."""
        self.refused: dict[str, str] = {}
        """The reason, by key, until one of the lane's entries passes."""
        self._turns: list[Turn] = []
        """A heap. A turn that is no longer its lane's stays in it, and is skipped."""
        self._rests: list[tuple[float, str]] = []
        """A heap of when each rest ends, with the key."""
        self._with_ahead: dict[str, Lane] = {}
        self._rests_shortened_at = -inf
        self._prune_at = MAX_IDLE_LANES

    def __missing__(self, key: str) -> Lane:
        if len(self) >= self._prune_at:
            for idle in [lane for lane in self.values() if lane.is_empty]:
                del self[idle.key]
            self._prune_at = 2 * len(self) + MAX_IDLE_LANES
        self[key] = Lane(key)
        return self[key]

    def add(self, lane: Lane, number: int, ahead: bool = False) -> None:
        insort(lane.ready, number)
        if ahead:
            lane.ahead.append(number)
            lane.newest_ahead = number
        self.review(lane)

    def take(self, now: float, ahead_only: bool) -> tuple[Lane, int | None] | None:
        """The lane whose turn it is, and its entry; or no entry, if that has yet to be read from the file."""
        while self._rests and self._rests[0][0] <= now:
            self._end_rest(*heapq.heappop(self._rests))
        while self._with_ahead:
            lane = self._with_ahead.pop(next(iter(self._with_ahead)))
            while lane.ahead and self._may_send(lane, self.max_window):
                number = lane.ahead.popleft()
                if lane.is_ready(number):
                    return lane, self._hand_out(lane, number)
        while self._turns and not ahead_only:
            first = self._turns[0]
            lane = self[first[2]]
            if lane.turn is not first:
                heapq.heappop(self._turns)
            elif lane.at_hand:
                return lane, self._hand_out(lane, lane.ready[0])
            else:
                return lane, None
        return None

    def remove(self, lane: Lane, number: int) -> None:
        if number in lane.taken:
            lane.taken.remove(number)
        else:
            del lane.ready[bisect_left(lane.ready, number)]
        if lane.is_catching_up and lane.is_empty:
            lane.is_catching_up = False
            self.refused.pop(lane.key, None)
        self.review(lane)

    def note_success(self, lane: Lane, now: float) -> None:
        lane.rest = 0.0
        if self.max_window and lane.window < self.max_window:
            lane.window += 1
        if self.refused.pop(lane.key, None) is not None:
            self._shorten_rests(now)

    def defer(self, lane: Lane, number: int, reason: str, now: float) -> None:
        self.refused[lane.key] = reason
        lane.is_catching_up = True
        if lane.resting_until is None:  # Refusals of what was under way together count as one.
            lane.rest = min(LONGEST_REST, max(FIRST_REST, 2 * lane.rest))
            self._rest(lane, now + lane.rest)
        self._give_back(lane, lane.taken & {number})

    def rewind(self) -> None:
        for lane in self.values():
            self._give_back(lane, list(lane.taken))

    def review(self, lane: Lane) -> None:
        """Gives the lane its place in the queue."""
        if lane.ahead:
            self._with_ahead[lane.key] = lane
        head = lane.head
        if head == inf or not self._may_send(lane, lane.window):
            lane.turn = None
            return
        turn = (lane.is_catching_up, head, lane.key)
        if turn != lane.turn:
            lane.turn = turn
            heapq.heappush(self._turns, turn)
            if len(self._turns) > 2 * len(self) + 100:  # Outdated turns pile up while nothing is taken.
                self._turns = sorted(each.turn for each in self.values() if each.turn)

    def _may_send(self, lane: Lane, window: int | None) -> bool:
        if lane.resting_until is not None:
            return False
        if lane.key in self.refused:  # One entry is enough to see whether that has passed.
            return not lane.taken
        if self.max_window is None or window is None:
            return True
        return len(lane.taken) < window

    def _hand_out(self, lane: Lane, number: int) -> int:
        del lane.ready[bisect_left(lane.ready, number)]
        lane.taken.add(number)
        self.review(lane)
        return number

    def _give_back(self, lane: Lane, numbers: Iterable[int]) -> None:
        for number in numbers:
            lane.taken.remove(number)
            insort(lane.ready, number)
        lane.window = 1
        # Only the newest is still news. The others have become backlog.
        lane.ahead.clear()
        if lane.is_ready(lane.newest_ahead):
            lane.ahead.append(lane.newest_ahead)
        self.review(lane)

    def _rest(self, lane: Lane, until: float) -> None:
        lane.resting_until = until
        heapq.heappush(self._rests, (until, lane.key))
        self.review(lane)

    def _end_rest(self, until: float, key: str) -> None:
        lane = self[key]
        if lane.resting_until == until:  # Otherwise another rest has taken this one's place.
            lane.resting_until = None
            self.review(lane)

    def _shorten_rests(self, now: float) -> None:
        """What held up one lane may have held up the others too. One that comes and goes must not rouse them often."""
        if now - self._rests_shortened_at > LONGEST_REST:
            self._rests_shortened_at = now
            for key in self.refused:
                self._rest(self[key], now + FIRST_REST)
