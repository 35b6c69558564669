"""When to ask a binary receiver for ION/UTC and ephemerides, and in which way its firmware can give them."""

from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from ..protocol.binary.control import Log, Query, Stop
from ..protocol.message import Message
from ..records.diagnostics import log
from .commands import Reply
from .line import LONG_AGO, NEVER
from .line_load import LineLoad

EPHEMERIS = 1041
IONUTC = 1042
SUBFRAMES = 1102

ASK_IONUTC = Query(IONUTC)
ASK_EPHEMERIDES = Query(EPHEMERIS)
START_SUBFRAMES = Log(SUBFRAMES)
STOP_SUBFRAMES = Stop(SUBFRAMES)

IONUTC_INTERVAL_SECONDS = 1800.0
"""Between two queries, once a page has come or the firmware has turned out to lack 1042."""
IONUTC_RETRY_SECONDS = 60.0
"""Until a page has come: a receiver needs up to 12.5 minutes to hear one."""
EPHEMERIS_INTERVAL_SECONDS = 60.0
"""The least time between two queries for ephemerides, however often they are wanted."""
PAGE_BY_SUBFRAMES_INTERVAL_SECONDS = 86_400.0
"""Subframes fill half the line for up to 12.5 minutes, so a new page is fetched in that way only once a day."""
EPHEMERIDES_BY_SUBFRAMES_SECONDS = 45.0
"""Every satellite repeats its ephemeris in 30 s."""
EPHEMERIDES_BY_SUBFRAMES_INTERVAL_SECONDS = 600.0
"""The least time between two such runs."""

Ask = Callable[[Message], Future[Reply] | None]
"""Queues a request, and returns None if there was no call to."""


class SubframeSwitch:
    """Turns message 1102 on and off: only if the line has room, and never while the user is logging it."""

    def __init__(self, receiver: str, ask: Ask, load: LineLoad) -> None:
        self._receiver = receiver
        self._ask = ask
        self._load = load
        self._is_on = False
        self._user_logs_them = False
        self._has_warned = False

    def note_reset(self) -> None:
        """The receiver has forgotten what it was asked for."""
        self._is_on = False

    def note_sent(self, command: Message) -> None:
        if command is START_SUBFRAMES:  # The user's equal command is another object.
            return
        if isinstance(command, Log | Stop) and command.message == SUBFRAMES:
            self._user_logs_them = isinstance(command, Log)

    def set(self, wanted: bool, baud: int) -> None:
        if wanted == self._is_on:
            return
        if self._user_logs_them:
            self._is_on = wanted
        elif not wanted:
            self._is_on = False
            self._ask(STOP_SUBFRAMES)
        elif self._load.has_room_for(SUBFRAMES, baud):
            self._is_on = True
            self._ask(START_SUBFRAMES)
        elif not self._has_warned:
            self._has_warned = True
            log.warning(
                "%s: no ION/UTC: this firmware needs message 1102, and %d baud has no room", self._receiver, baud
            )


class NavigationRequests:
    """Firmware before 2.30 has no 1040 to 1042, but passes on the satellites' own words, the subframes, in 1102.

    So a query is tried first, and `subframes`, if there is one, serves for what the receiver does not answer.
    """

    def __init__(self, ask: Ask, subframes: SubframeSwitch | None) -> None:
        self._ask = ask
        self._subframes = subframes
        self._unanswered: set[int] = set()
        """The messages for which the latest query brought nothing."""
        self._ionutc_query_due = NEVER
        self._ephemerides_due = LONG_AGO
        self._pages_seen = 0
        self._page_by_subframes_due = LONG_AGO
        self._ephemerides_by_subframes_until = LONG_AGO

    def start(self) -> None:
        """Call for a receiver that has forgotten what it was asked for."""
        if self._subframes:
            self._subframes.note_reset()
        self._query(ASK_IONUTC)

    def note_sent(self, command: Message, now: float, has_page: bool) -> None:
        if self._subframes:
            self._subframes.note_sent(command)
        if command != ASK_IONUTC:
            return
        if has_page or IONUTC in self._unanswered:
            self._ionutc_query_due = now + IONUTC_INTERVAL_SECONDS
        else:
            self._ionutc_query_due = now + IONUTC_RETRY_SECONDS

    def want_ephemerides(self, now: float) -> None:
        if now < self._ephemerides_due:
            return
        if self._unanswered:  # Firmware that lacks one of the two messages lacks the other too.
            self._ephemerides_due = now + EPHEMERIDES_BY_SUBFRAMES_INTERVAL_SECONDS
            self._ephemerides_by_subframes_until = now + EPHEMERIDES_BY_SUBFRAMES_SECONDS
        else:
            self._ephemerides_due = now + EPHEMERIS_INTERVAL_SECONDS
            self._query(ASK_EPHEMERIDES)

    def poll(self, now: float, pages: int, baud: int) -> None:
        """`pages` counts the ION/UTC pages that have come, in either way."""
        if now >= self._ionutc_query_due:
            self._query(ASK_IONUTC)
        if pages != self._pages_seen:
            self._pages_seen = pages
            self._page_by_subframes_due = now + PAGE_BY_SUBFRAMES_INTERVAL_SECONDS
        if self._subframes:
            for_page = IONUTC in self._unanswered and now >= self._page_by_subframes_due
            for_ephemerides = now < self._ephemerides_by_subframes_until
            self._subframes.set(for_page or for_ephemerides, baud)

    def _query(self, query: Query) -> None:
        reply = self._ask(query)
        if reply:
            reply.add_done_callback(partial(self._note_reply, query.message))

    def _note_reply(self, message_id: int, reply: Future[Reply]) -> None:
        if reply.exception():  # It was never sent.
            return
        if reply.result().status == "answered":
            self._unanswered.discard(message_id)
        else:
            self._unanswered.add(message_id)
