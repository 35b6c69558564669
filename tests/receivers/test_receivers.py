"""The receivers of a gateway, their connections, and the corrections that are shared out among them."""

import asyncio
import functools
import time

import pytest

from tests.support import rtcm3
from tests.support.frames import position, split_frames
from zodiac_gateway import CommandError, Status
from zodiac_gateway import messages as m
from zodiac_gateway.config.file import ReceiverSettings
from zodiac_gateway.dialogue.session import Behaviour
from zodiac_gateway.gnss.rtcm2 import Rtcm2Encoder
from zodiac_gateway.receivers.feeds import CorrectionFeed
from zodiac_gateway.receivers.receivers import Receivers
from zodiac_gateway.records.demand import Demand
from zodiac_gateway.sources.links.links import Link
from zodiac_gateway.sources.place import Place
from zodiac_gateway.system.health_tracker import HealthTracker
from zodiac_gateway.system.plugin_threads import OnLoop

QUIET = Behaviour(set_up=False)


def on_a_loop(test):
    @functools.wraps(test)
    def run(*arguments, **named):
        asyncio.run(test(*arguments, **named))

    return run


class MemoryLink(Link):
    def __init__(self, connection, give_up_after=600):
        super().__init__(connection.receive)
        self.written = b""
        self.holds = []
        self.is_full = False
        connection.attach(self, give_up_after)

    def write(self, data):
        if not self.is_full:
            self.written += data
        return not self.is_full

    def hold(self, seconds):
        self.holds.append(seconds)

    def _release(self):
        pass


class Fleet:
    def __init__(self, *names):
        self.events = []
        self.health = HealthTracker()
        self.receivers = Receivers(self.events.extend, Demand(), self.health)
        self.links = {name: MemoryLink(self.receivers.add_connection(name, "dial-in", QUIET)) for name in names}

    def feed(self, only=(), types=(), live=True):
        return CorrectionFeed("base", OnLoop(), self.receivers, self.health, only, types, live)

    def waiting(self):
        return {name: len(each.session.transmitter.corrections) for name, each in self.receivers.connections.items()}


def rtcm2(*types):
    """Each message has 35 bytes."""
    encoder = Rtcm2Encoder()
    return b"".join(encoder.encode((0x660000 | kind << 10, 5 << 3, 1, 2, 3, 4, 5)) for kind in types)


@pytest.mark.parametrize(("baud", "gap"), [(4800, 780 / 4800), (2400, 780 / 2400), (None, 0.104)])
@on_a_loop
async def test_corrections_for_a_serial_server_are_paced_for_the_line_behind_it(baud, gap):
    """A full 1351 has 78 bytes."""
    fleet = Fleet()
    settings = ReceiverSettings(source="socket://127.0.0.1:1", baud=baud)
    connection = fleet.receivers.add("gps", Place.parse(settings.source), settings)
    link, session = MemoryLink(connection), connection.session
    link.on_data(position())
    fleet.feed().write(rtcm2(*[9] * 10))
    now, sent_at = time.monotonic(), []
    while len(sent_at) < 3:
        link.written = b""
        due = session.poll(now)
        sent_at += [now for number, _, _ in split_frames(link.written) if number == 1351]
        now = due
    assert sent_at[2] - sent_at[1] == pytest.approx(gap)


@on_a_loop
async def test_a_feed_gives_the_chosen_types_to_the_chosen_receivers():
    fleet = Fleet("a", "b")
    assert fleet.feed(only=["b", "absent"], types=[9]).write(rtcm2(9, 3, 9)) == 3
    assert fleet.waiting() == {"a": 0, "b": 70}
    fleet.feed().write(rtcm2(3))
    assert fleet.waiting() == {"a": 35, "b": 105}
    fleet.feed(only=["absent"]).write(rtcm2(9))
    assert +fleet.health.counts == {"rtcm_messages": 3, "rtcm_filtered": 1, "rtcm_without_receiver": 1}


@on_a_loop
async def test_a_feed_follows_a_stream_from_one_version_of_rtcm_to_the_other():
    feed = Fleet("a").feed()
    station = rtcm3.station(6_378_137, 0, 0)
    versions = []
    for data in (rtcm2(9), station, station[:5], station[5:], bytes(2100), rtcm2(9, 9)):
        feed.write(data)
        versions.append(3 if feed.is_rtcm3 else 2)
    assert versions == [2, 3, 3, 3, 3, 2]


@on_a_loop
async def test_a_stream_that_is_not_rtcm_is_a_problem_until_it_is():
    fleet = Fleet("a")
    feed = fleet.feed()
    feed.write(bytes(1000))
    assert fleet.health.problem is None
    feed.write(bytes(200))
    assert "what base sends is not RTCM 2 or 3" in fleet.health.problem
    assert fleet.health.counts["rtcm_bytes_discarded"] == 512
    feed.write(rtcm2(9))
    assert fleet.health.problem is None


@on_a_loop
async def test_a_file_waits_until_a_receiver_is_online_and_has_room():
    fleet = Fleet("a", "offline")
    feed = fleet.feed(live=False)

    async def has_room():
        waiting = asyncio.ensure_future(feed.drained())
        await asyncio.sleep(0)
        return not waiting.cancel()

    assert not await has_room()
    fleet.links["a"].on_data(position())
    assert await has_room()
    feed.write(rtcm2(*[9] * 100))
    assert not await has_room()


@on_a_loop
async def test_a_command_that_cannot_be_sent_says_why(tmp_path):
    fleet = Fleet("roof")
    (tmp_path / "old.bin").write_bytes(position())
    settings = ReceiverSettings(source=str(tmp_path / "old.bin"))
    fleet.receivers.add("old", Place.parse(settings.source), settings)
    for name, why in (("roof", "roof is offline"), ("old", "old is a file"), ("rooof", "unknown receiver.*roof")):
        with pytest.raises(CommandError, match=why):
            await fleet.receivers.send(name, m.Query(1011))
    with pytest.raises(TypeError, match="takes a message"):
        await fleet.receivers.send("roof", "restart")


@on_a_loop
async def test_only_a_receiver_that_goes_for_good_is_announced_as_removed():
    fleet = Fleet("a", "b", "c")
    fleet.events.clear()
    fleet.receivers.remove("a", for_good=False)
    fleet.receivers.remove("b", for_good=True)
    assert [(each.receiver, each.removed, each.online) for each in fleet.events] == [("b", True, False)]
    assert [each.receiver for each in fleet.receivers.state() if isinstance(each, Status)] == ["c"]


@on_a_loop
async def test_a_write_that_the_link_does_not_take_is_counted():
    fleet = Fleet("a")
    fleet.links["a"].is_full = True
    fleet.links["a"].on_data(b"EARTHA\r\n")
    assert fleet.receivers.health()[0].counts["writes_dropped"] == 1


@on_a_loop
async def test_a_caller_may_send_16_seconds_of_its_rate_at_once_and_is_then_held_back():
    connection = Fleet().receivers.add_connection("a", "dial-in", QUIET, max_rate=1)
    link = MemoryLink(connection)
    link.on_data(bytes(15))
    assert link.holds == []
    link.on_data(bytes(1001))
    assert link.holds == [pytest.approx(1000, abs=60)]
    assert connection.session.counts["throttled_reads"] == 1


@on_a_loop
async def test_a_link_on_which_nothing_is_heard_is_given_up():
    link = MemoryLink(Fleet().receivers.add_connection("a", "dial-in", QUIET), give_up_after=-1)
    assert (await link.lost).startswith("nothing heard for")


@on_a_loop
async def test_an_error_in_handling_one_read_is_counted_and_the_next_is_read(caplog):
    failures = []

    def publish(events):
        if failures:
            raise failures.pop()

    receivers = Receivers(publish, Demand(), HealthTracker())
    link = MemoryLink(receivers.add_connection("a", "dial-in", QUIET))
    link.on_data(position(0))
    failures.append(RuntimeError("broken"))
    link.on_data(position(1))
    link.on_data(position(2))
    assert (receivers.health()[0].counts["internal_errors"], receivers.fixes) == (1, 3)
    assert "a: internal error; please report it" in caplog.text
