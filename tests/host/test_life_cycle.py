"""Plugins that are slow, hang or fail, timed by a clock that only the test moves."""

import threading

import pytest

from tests.support.frames import position
from tests.support.hosting import TcpReceiver, Witness
from tests.support.world import free_port, is_listening
from zodiac_gateway import GatewayError, hookimpl
from zodiac_gateway.host import bus, inbox, runner
from zodiac_gateway.plugin_api import resources


class Gate:
    """Holds up whoever calls it, until it is opened."""

    def __init__(self):
        self.reached = threading.Event()
        self._opened = threading.Event()

    def __call__(self):
        self.reached.set()
        self._opened.wait()

    def open(self):
        self._opened.set()


@pytest.fixture
def gate(hosted, clock):
    gate = Gate()
    yield gate
    gate.open()


@pytest.fixture
def live(closing):
    return {"receivers": {"gps": closing(TcpReceiver(10)).table}}


@pytest.fixture
def file_of(tmp_path):
    def write(count):
        (tmp_path / "gps.log").write_bytes(b"".join(map(position, range(count))))
        return {"receivers": {"gps": {"source": "gps.log"}}}

    return write


def held_at_each_fix(gate):
    class Held(Witness):
        @hookimpl
        def on_fix(self, fix):
            gate()
            self.events.append(fix)

    return Held()


def test_a_plugin_starts_runs_and_stops_and_a_slow_start_is_reported_and_loses_nothing(hosted, live, gate, clock):
    class Slow(Witness):
        @hookimpl
        def start(self):
            gate()

    slow, other = Slow(), Witness()
    hosted.start(live, slow=slow, other=other)
    hosted.until(lambda: other.latitudes and gate.reached.is_set())
    assert (hosted.plugin("slow").state, hosted.plugin("slow").problem) == ("starting", None)
    clock.now += 6
    assert hosted.plugin("slow").problem == "it has not started for over 5 s"

    gate.open()
    hosted.until(lambda: slow.latitudes == [10])
    assert (hosted.plugin("slow").state, hosted.plugin("slow").problem) == ("running", None)

    hosted.close()
    assert (hosted.plugin("slow").state, slow.stops) == ("stopped", 1)


def test_a_plugin_that_never_started_is_not_told_to_stop(hosted, live, gate):
    class Hangs(Witness):
        @hookimpl
        def start(self):
            gate()

    hosted.start(live, hangs=(hangs := Hangs()))
    hosted.until(gate.reached.is_set)
    hosted.close()
    assert (hosted.plugin("hangs").state, hangs.stops) == ("stopped", 0)


def test_a_failed_plugin_keeps_no_events_and_stays_failed(hosted, live):
    hosted.start(live, broken=object(), other=(other := Witness()))
    hosted.until(lambda: other.latitudes and hosted.plugin("broken").state == "failed")
    hosted.close()
    broken = hosted.plugin("broken")
    assert (broken.state, broken.backlog, broken.counts) == ("failed", 0, {"errors": 1})
    assert "it has no hooks" in broken.problem


def test_a_hook_that_hangs_shows_as_stalled_until_it_returns(hosted, live, gate, clock):
    hosted.start(live, held=held_at_each_fix(gate))
    hosted.until(gate.reached.is_set)
    clock.now += 4
    assert hosted.plugin("held").state == "running"
    clock.now += 2
    assert hosted.plugin("held").state == "stalled"
    assert "has not returned from a hook" in hosted.plugin("held").problem
    gate.open()
    hosted.until(lambda: hosted.plugin("held").state == "running")
    assert hosted.plugin("held").problem is None


def test_a_file_waits_for_a_slow_plugin_which_loses_nothing(hosted, file_of, gate, monkeypatch):
    monkeypatch.setattr(inbox, "QUEUE_LIMIT", 1000)
    monkeypatch.setattr(bus, "MAX_FILE_BACKLOG", 100)
    slow = held_at_each_fix(gate)
    hosted.start(file_of(3000), slow=slow)
    hosted.until(lambda: gate.reached.is_set() and hosted.plugin("slow").backlog >= 100)
    gate.open()
    hosted.until(lambda: hosted.has_ended)
    assert len(slow.latitudes) == 3000 and not hosted.plugin("slow").counts


def test_a_plugin_that_hangs_holds_up_neither_a_file_nor_the_end_of_the_run(hosted, file_of, gate, clock):
    hangs, other = held_at_each_fix(gate), Witness()
    hosted.start(file_of(1500), hangs=hangs, other=other)
    hosted.until(lambda: gate.reached.is_set() and hosted.plugin("hangs").backlog >= 1000 and other.latitudes)
    hosted.until(lambda: hosted.plugin("other").backlog == 0)
    clock.now += 6
    hosted.until(lambda: hosted.has_ended)
    assert len(other.latitudes) == 1500 and (hangs.stops, other.stops) == (0, 1)
    assert hosted.plugin("hangs").counts["dropped"] >= 1499


def test_a_backlog_that_never_falls_does_not_keep_the_run_alive(hosted, file_of, clock):
    class Stuck(Witness):
        RUNS_ON_LOOP = True

        @hookimpl
        def backlog(self):
            clock.now += 0.5
            return 1

    hosted.start(file_of(1), stuck=(stuck := Stuck()))
    hosted.until(lambda: hosted.has_ended)
    assert stuck.latitudes == [52] and hosted.failure is None


def test_a_stop_hook_that_hangs_is_given_up_on(hosted, live, gate, monkeypatch):
    class Hangs(Witness):
        @hookimpl
        def stop(self):
            gate()

    monkeypatch.setattr(runner, "STOP_WAIT", 0.01)
    hosted.start(live, hangs=(hangs := Hangs()))
    hosted.until(lambda: hangs.latitudes)
    hosted.close()
    assert "did not stop within" in hosted.log and hosted.failure is None


def test_a_hook_that_blocks_the_loop_is_reported(hosted, live, clock):
    class Blocks:
        RUNS_ON_LOOP = True

        @hookimpl
        def on_fix(self):
            clock.now += 0.6

    hosted.start(live, blocks=Blocks)
    # What waited for the start is not timed, so the fix must come later.
    hosted.until(lambda: hosted.plugin("blocks").state == "running")
    hosted.reload({"receivers": {"later": live["receivers"]["gps"]}}, blocks=Blocks)
    hosted.until(lambda: "remove RUNS_ON_LOOP" in hosted.log)


def test_a_plugin_that_hangs_is_replaced_and_hands_over_its_port_and_events(hosted, gate, clock, connect, monkeypatch):
    served, callers = free_port(), free_port()

    class Serves(Witness):
        @hookimpl
        def start(self, context, settings):
            self.hangs = settings.colour != "green"
            context.broadcast(served)

        @hookimpl
        def on_fix(self, fix):
            if self.hangs:
                gate()
            else:
                self.events.append(fix)

    monkeypatch.setattr(resources, "CLOSE_WAIT", 0.01)
    table, new, other = {"dial_in": {"listen": callers}}, Serves(), Witness()
    hosted.start(table, mine=Serves, other=other)
    hosted.until(lambda: is_listening(callers) and is_listening(served))
    connect(callers, position(0, latitude=10) + position(1, latitude=20))
    hosted.until(lambda: gate.reached.is_set() and other.latitudes == [10, 20])
    clock.now += 2

    hosted.reload({**table, "plugins": {"mine": {"colour": "green"}}}, mine=new, other=other)

    hosted.until(lambda: new.latitudes == [20] and is_listening(served))
    assert not hosted.plugin("mine").counts


def test_a_refusal_ends_a_starting_gateway_only_at_the_first_try(hosted, live, monkeypatch):
    class Refuses(Witness):
        def __init__(self, *errors):
            super().__init__()
            self.errors = list(errors)

        @hookimpl
        def start(self):
            if self.errors:
                raise self.errors.pop(0)

    monkeypatch.setattr(resources, "FIRST_RETRY", 0.001)
    hosted.start(live, mine=(later := Refuses(OSError(), GatewayError("no port"))))
    hosted.until(lambda: later.latitudes)
    assert "will try again: no port" in hosted.log and hosted.failure is None
    hosted.close()

    hosted.start(live, mine=Refuses(GatewayError("no port")))
    hosted.until(lambda: hosted.has_ended)
    assert str(hosted.failure) == "mine: no port"
