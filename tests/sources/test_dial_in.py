"""Modems that dial in over loopback: who is let in, under which name, and what a reload does to them."""

import socket
from types import SimpleNamespace

import pytest

from tests.support.async_tests import on_loop, until
from tests.support.depot import running
from tests.support.frames import position, sentence
from tests.support.world import free_port
from zodiac_gateway import GatewayError
from zodiac_gateway.sources.dial_in import caller, listener

BY_GREETING = 'identify = "greeting"\n'
VAN = 'names = { "127.0.1.1" = "van" }\n'
RMC = sentence("GPRMC,120000,A,4500.0,N,00900.0,E,0,0,101226,,")


@pytest.mark.parametrize("greeting", [b"van7", b"\r\nvan7\r\n", b"van7\0", b"\0van7\n", b" van7 \r"])
@pytest.mark.parametrize("first", [position(), RMC], ids=["binary", "nmea"])
@on_loop
async def test_a_modems_id_is_read_however_it_is_framed(greeting, first):
    async with running(BY_GREETING) as depot:
        await depot.dial(greeting + first)
        await until(lambda: any(each.online for each in depot.statuses("van7")))


@on_loop
async def test_an_id_without_a_line_end_is_whole_after_a_pause(monkeypatch):
    monkeypatch.setattr(caller, "GREETING_PAUSE", 0)
    async with running(BY_GREETING) as depot:
        modem = await depot.dial(b"van7")
        await until(lambda: depot.statuses("van7"))
        modem.write(position())
        await until(lambda: depot.fixes("van7"))


@pytest.mark.parametrize(("line", "listed"), [(b"$GPID,7", "$GPID,7"), (b"a$PXYZW", "a$PXYZW"), (b"b\xfcs", "büs")])
@on_loop
async def test_a_listed_id_may_hold_what_would_otherwise_end_it(line, listed):
    async with running(BY_GREETING + f"names = {{ '{listed}' = 'van' }}") as depot:
        await depot.dial(line + b"\r\n" + position())
        await until(lambda: depot.fixes("van"))


@pytest.mark.parametrize(
    ("settings", "sent", "counter", "reason"),
    [
        ('allow = ["127.0.2.0/24"]', b"", "address", "it is not in dial_in.allow"),
        (BY_GREETING + 'allow = ["127.0.2.0/24"]', b"", "address", "it is not in dial_in.allow"),
        ("only_named = true", b"", "unnamed", "'127.0.1.1' is not listed in dial_in.names"),
        (BY_GREETING, b"AT+ID: 7\r\n", "bad_greeting", "its first line, 'AT+ID: 7', is not a name"),
        (BY_GREETING, b"x" * 81, "bad_greeting", f"its first line, '{'x' * 80}', is not a name"),
        (BY_GREETING, RMC, "bad_greeting", "its first line, '$GPRMC,120000"),
        (BY_GREETING + '[receivers.roof]\nsource = "COM1"', b"roof\n", "name", "roof is another source's name"),
    ],
    ids=range(7),
)
@on_loop
async def test_a_refusal_is_counted_and_shown(settings, sent, counter, reason):
    async with running(settings) as depot:
        await (await depot.dial(sent)).cut_off()
        assert depot.counts == {f"refused_{counter}": 1}
        assert f"refused a receiver from 127.0.1.1: {reason}" in depot.health.problem
        assert not depot.events


@on_loop
async def test_a_caller_that_never_gives_its_id_is_refused(monkeypatch):
    monkeypatch.setattr(caller, "GREETING_WAIT", 0)
    async with running(BY_GREETING) as depot:
        await (await depot.dial(b"\r\n")).cut_off()
        assert "it sent no name within" in depot.health.problem


@on_loop
async def test_callers_without_an_id_are_limited_too(monkeypatch):
    monkeypatch.setattr(caller, "GREETING_WAIT", 600)
    async with running(BY_GREETING + "max_connections = 1") as depot:
        for _ in range(2 * 1 + 16 + 1):
            await depot.dial()
        await until(lambda: depot.counts)
        assert depot.counts == {"refused_limit": 1}
        assert "have not said who they are" in depot.health.problem


@on_loop
async def test_a_full_gateway_takes_a_redial_and_takes_a_new_caller_once_one_has_left():
    async with running(VAN + "max_connections = 1") as depot:
        half_open = await depot.dial(position(0))
        await until(lambda: depot.fixes("van"))
        await (await depot.dial(source="127.0.1.2")).cut_off()
        redialled = await depot.dial(position(1))
        await half_open.cut_off()
        await until(lambda: depot.fixes("van") == 2)
        assert depot.counts == {"refused_limit": 1, "replaced": 1}
        assert depot.first_reason_for_going_offline("van") == "replaced by a new connection with the same name"
        redialled.close()
        await until(lambda: not depot.statuses("van")[-1].online)
        await depot.dial(position(), source="127.0.1.2")
        await until(lambda: depot.fixes("127-0-1-2"))


@pytest.mark.parametrize(("silence", "are_rivals"), [(2.9, True), (3.1, False)])
@on_loop
async def test_two_modems_behind_one_address_are_a_problem_with_a_remedy(monkeypatch, silence, are_rivals):
    async with running(VAN) as depot:
        clock = SimpleNamespace(monotonic=lambda: depot.receivers.connections["van"].session.last_heard + silence)
        monkeypatch.setattr(listener, "time", clock)
        for number in range(3):
            assert not depot.health.problem
            await depot.dial(position(number))
            await until(lambda number=number: depot.fixes("van") > number)
        assert ('set dial_in.identify = "greeting"' in str(depot.health.problem)) == are_rivals


@on_loop
async def test_a_reload_swaps_two_names_without_hanging_up():
    async with running(BY_GREETING + 'names = { 1 = "van", 2 = "bus", 3 = "car" }') as depot:
        assert depot.registry.awaited == ("van", "bus", "car")
        first = await depot.dial(b"1\n" + position(0))
        await depot.dial(b"2\n" + position(0))
        await until(lambda: depot.fixes("van") and depot.fixes("bus"))
        assert depot.registry.awaited == ("car",)
        await depot.configure(BY_GREETING + 'names = { 1 = "bus", 2 = "van" }')
        first.write(position(1))
        await until(lambda: depot.fixes("bus") == 2)
        assert depot.first_reason_for_going_offline("van") == "it has a new name"
        assert not depot.counts


@on_loop
async def test_a_reload_removes_an_old_name_and_leaves_other_callers_alone():
    async with running() as depot:
        await depot.dial(position())
        await depot.dial(position(), source="127.0.1.2")
        await until(lambda: depot.fixes("127-0-1-1") and depot.fixes("127-0-1-2"))
        await depot.configure(VAN)
        assert depot.statuses("127-0-1-1")[-1].removed
        assert depot.statuses("127-0-1-2")[-1].online
        assert set(depot.receivers.connections) == {"van", "127-0-1-2"}


@on_loop
async def test_a_reload_moves_the_port_and_keeps_the_callers():
    async with running(VAN) as depot:
        modem = await depot.dial(position(0))
        await until(lambda: depot.fixes("van"))
        with socket.create_server(("127.0.0.1", 0)) as busy:
            old_port, depot.port = depot.port, busy.getsockname()[1]
            with pytest.raises(GatewayError, match="cannot listen"):
                await depot.configure(VAN)
        depot.port = free_port()
        await depot.configure(VAN)
        socket.create_server(("127.0.0.1", old_port)).close()
        modem.write(position(1))
        await depot.dial(position(), source="127.0.1.2")
        await until(lambda: depot.fixes("van") == 2 and depot.fixes("127-0-1-2"))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (VAN + 'allow = ["127.0.2.0/24"]', "it is not in dial_in.allow"),
        ("only_named = true", "'127.0.1.1' is not listed in dial_in.names"),
        (VAN + '[receivers.van]\nsource = "COM1"', "van is another source's name"),
        (VAN + BY_GREETING, "dial_in.identify changed"),
        (VAN + "max_rate = 100", "the dial_in settings changed"),
        (None, "dial_in was removed from the configuration"),
    ],
    ids=["allow", "only_named", "name taken", "identify", "max_rate", "removed"],
)
@on_loop
async def test_a_caller_that_a_reload_cuts_off_gets_the_true_cause(settings, cause):
    async with running(VAN) as depot:
        modem = await depot.dial(position())
        await until(lambda: depot.fixes("van"))
        await depot.configure(settings)
        await modem.cut_off()
        assert depot.first_reason_for_going_offline("van") == cause


@on_loop
async def test_the_true_cause_is_given_when_an_id_that_is_no_name_leaves_the_list():
    async with running(BY_GREETING + 'names = { "IMEI:7" = "van" }') as depot:
        await depot.dial(b"IMEI:7\n" + position())
        await until(lambda: depot.fixes("van"))
        await depot.configure(BY_GREETING)
        assert "'IMEI:7', is not a name" in depot.first_reason_for_going_offline("van")


@on_loop
async def test_the_true_cause_is_given_when_callers_have_used_too_many_names():
    async with running(BY_GREETING + "max_connections = 1") as depot:
        for number in range(4 * 1 + 100):
            modem = await depot.dial(b"van%d\n" % number)
            await until(lambda number=number: f"van{number}" in depot.receivers.connections)
            modem.close()
        await (await depot.dial(b"bus\n")).cut_off()
        assert "104 names are in use" in depot.health.problem
        assert "another source" not in depot.health.problem
