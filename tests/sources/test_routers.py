"""Vehicle routers, played over loopback on a clock that never waits."""

import asyncio
import random
import re
import socket
import struct
from datetime import UTC, datetime, timedelta

import pytest
import time_machine

from tests.support.depot import running
from tests.support.frames import START, position, sentence
from tests.support.plugin_host import on_made_up_clock, settle
from tests.support.world import ROOT
from zodiac_gateway import CommandError, ConfigError
from zodiac_gateway.config.file import build_config
from zodiac_gateway.messages import Query

VAN = 'names = { "127.0.1.1" = "van" }\n'
EVERY_30 = "report_interval = 30\n"
UDP = "udp = '127.0.0.1:PORT'\n"
PGID = "id_pattern = '\\$PGID,(\\w+)'\n"
TAIP = b">RPV15714+3739438-1220384601512612;ID=1234;*7F<\r\n"
KNOT = 1852 / 3600


@pytest.fixture(autouse=True)
def calendar():
    with time_machine.travel(START, tick=False) as traveller:
        yield traveller


def gga(second):
    return sentence(f"GPGGA,{START + timedelta(seconds=second):%H%M%S},5200.0,N,00500.0,E,1,08,1.0,10.0,M,47.0,M,,")


def rmc(second, knots=5):
    moment = START + timedelta(seconds=second)
    return sentence(f"GPRMC,{moment:%H%M%S},A,5200.0,N,00500.0,E,{knots},90.0,{moment:%d%m%y},,,A")


def vtg(knots):
    return sentence(f"GPVTG,90.0,T,,M,{knots},N,,K,A")


def seconds_of(fixes):
    return [(fix.time - START).total_seconds() for fix in fixes]


async def call(depot, data):
    """On a connection of its own. Returns what the gateway sent."""
    modem = await depot.dial(data)
    modem.end()
    answer = await modem.cut_off()
    await settle()
    return answer


async def send_datagram(depot, data, source="127.0.1.1"):
    with socket.socket(type=socket.SOCK_DGRAM) as router:
        router.bind((source, 0))
        router.sendto(data, ("127.0.0.1", depot.port))
        await settle()


@pytest.mark.parametrize("send", [call, send_datagram])
@on_made_up_clock
async def test_a_van_is_online_until_it_has_missed_three_reports(send, caplog):
    async with running(VAN + EVERY_30 + UDP) as depot:
        for second in (0, 30, 60, 150):  # It misses two before the last.
            await asyncio.sleep(second - (asyncio.get_running_loop().time() - 1000))
            assert not await send(depot, gga(second) + rmc(second))
        await asyncio.sleep(90)
        assert [status.online for status in depot.statuses("van")] == [False, True]
        assert not caplog.messages
        await asyncio.sleep(2.1)
        assert [status.problem for status in depot.statuses("van")[2:]] == ["nothing heard for 91 s"]
        assert seconds_of(depot.positions("van")) == [0, 30, 60, 150]
        assert depot.receivers.health()[0].stale_after == 91


@pytest.mark.parametrize(("settings", "pause"), [("report_interval = 400", 1200), ("timeout = 900", 890)])
@on_made_up_clock
async def test_a_held_connection_lasts_as_long_as_the_users_figure_says(settings, pause):
    async with running(VAN + settings) as depot:
        modem = await depot.dial(position(0))
        await asyncio.sleep(pause)
        modem.write(position(pause))
        await settle()
        assert depot.fixes("van") == 2
        assert [status.online for status in depot.statuses("van")].count(False) == 1
        assert depot.receivers.health()[0].stale_after > pause


@on_made_up_clock
async def test_a_router_is_sent_nothing_but_the_users_commands():
    async with running(VAN + EVERY_30) as depot:
        modem = await depot.dial(position(0))
        await asyncio.sleep(80)
        await depot.receivers.send("van", Query(1012))
        await asyncio.sleep(200)
        modem.end()
        sent = await modem.cut_off()
        assert {sent[start : start + 4] for start in range(0, len(sent), 10)} == {b"\xff\x81\xf4\x03"}
        await call(depot, position(280))
        with pytest.raises(CommandError, match="van has no open connection"):
            await depot.receivers.send("van", Query(1012))


@pytest.mark.parametrize("way", ["held", "redialled", "udp", "udp by sentence"])
@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("seed", range(3))
@on_made_up_clock
async def test_each_report_is_published_at_once_and_whole_whenever_it_was_made(way, dated, seed, calendar):
    chance = random.Random(seed)
    async with running(VAN + EVERY_30 + UDP) as depot:
        modem = await depot.dial() if way == "held" else None
        made = []
        live = 0
        for _ in range(12):
            live += chance.choice([4000, 4030, 4060]) if not made else chance.choice([2, 30, 30, 60])
            calendar.move_to(START + timedelta(seconds=live))
            stored = [len(made) * 20 + 7 * each for each in range(chance.choice([0, 0, 3]))]
            sentences = []
            for second in (live, *(reversed(stored) if seed else stored)):
                knots = len(made) + 1
                made.append((second, knots, second != live))
                sentences += [gga(second), rmc(second, knots) if dated else vtg(knots)]
            if modem:
                modem.write(b"".join(sentences))
            elif way == "redialled":
                await call(depot, b"".join(sentences))
            else:
                for datagram in sentences if way == "udp by sentence" else [b"".join(sentences)]:
                    await send_datagram(depot, datagram)
            await asyncio.sleep(0.4)
            fixes = depot.positions("van")
            assert [((each.time - START).seconds, round(each.speed / KNOT), each.history) for each in fixes] == made
            assert {fix.altitude_msl for fix in fixes} == {10}
            await asyncio.sleep(30)


@pytest.mark.parametrize(
    ("host", "expected"),
    [
        ("2026-12-11T00:00:05", "2026-12-10T23:59:50"),
        ("2026-12-11T23:00:00", "2026-12-11T23:59:50"),
        ("1970-01-02", None),
    ],
)
@on_made_up_clock
async def test_a_report_without_a_date_gets_the_day_nearest_to_the_hosts_clock(host, expected):
    with time_machine.travel(datetime.fromisoformat(host).replace(tzinfo=UTC)):
        async with running(VAN + EVERY_30) as depot:
            await call(depot, gga(12 * 3600 - 10) + vtg(1))
            (fix,) = depot.positions("van")
            assert (fix.time and f"{fix.time:%FT%T}") == expected


@pytest.mark.parametrize("holds", [False, True])
@on_made_up_clock
async def test_callers_that_behave_like_routers_get_the_setting_suggested(holds):
    async with running(VAN + "timeout = 10") as depot:
        modem = await depot.dial() if holds else None
        for second in (0, 30, 60):
            assert not depot.health.problem
            modem.write(position(second)) if modem else await call(depot, position(second))
            await asyncio.sleep(30)
            depot.registry.dial_in.suggest_report_interval()
        assert depot.health.problem.endswith("set dial_in.report_interval = 30")
        await depot.configure(VAN + EVERY_30)
        depot.registry.dial_in.suggest_report_interval()
        assert not depot.health.problem


@on_made_up_clock
async def test_a_modem_that_streams_and_is_cut_off_now_and_then_does_not():
    async with running(VAN) as depot:
        for second in range(0, 100, 5):
            modem = await depot.dial()
            for each in range(5):
                modem.write(position(second + each))
                await asyncio.sleep(1)
            modem.close()
            depot.registry.dial_in.suggest_report_interval()
            assert not depot.health.problem


def routers_in_the_manual():
    rows = re.findall(r"^\|.*\| `(.*)` \| `('.*')` \| `(.*)` \|$", (ROOT / "docs/fleet.md").read_text(), re.MULTILINE)
    assert len(rows) == 11
    return rows


def as_sent(description):
    """The manual puts a space for a line end, and leaves checksums and most of a sentence out."""
    data = description.encode().decode("unicode_escape").encode("latin-1")
    data = re.sub(rb"\$([^$]*)\*hh ?", lambda match: sentence(match[1].decode()), data)
    return re.sub(rb"\$GPRMC\.\.\. ?", lambda _: rmc(0), data)


async def call_bytewise(depot, data):
    modem = await depot.dial()
    for byte in data:
        modem.write(bytes([byte]))
        await settle()
    modem.end()
    await modem.cut_off()


@pytest.mark.parametrize("send", [call, call_bytewise, send_datagram])
@pytest.mark.parametrize(("description", "pattern", "name"), routers_in_the_manual())
@on_made_up_clock
async def test_each_pattern_of_the_manual_names_its_router(description, pattern, name, send):
    async with running(f"{EVERY_30}{UDP}id_pattern = {pattern}") as depot:
        await send(depot, as_sent(description))
        await asyncio.sleep(1)
        assert [(fix.receiver, fix.latitude) for fix in depot.positions(name)] == [(name, 52)]
        assert [health.counts.get("damaged_frames") for health in depot.receivers.health()] == [None]


@pytest.mark.parametrize("by_udp", [False, True])
@on_made_up_clock
async def test_a_raw_id_before_every_packet_does_not_spoil_the_frame_that_it_lands_in(by_udp):
    async with running(UDP + "id_pattern = '^(.{6})'") as depot:
        modem = None if by_udp else await depot.dial()
        stream = position(0) + position(1)
        for start in range(0, len(stream), 64):
            packet = b"\x01\x02\xff\x81\r\n" + stream[start : start + 64]
            modem.write(packet) if modem else await send_datagram(depot, packet)
            await settle()
        assert depot.fixes("0102ff810d0a") == 2


@pytest.mark.parametrize(
    ("settings", "sent", "reason"),
    [
        (PGID, rmc(0), "dial_in.id_pattern found no ID before it hung up; it began with '$GPRMC,120000"),
        (PGID, rmc(0) * 20, "dial_in.id_pattern found no ID in its first 1024 bytes"),
        (PGID, TAIP, "set the router to NMEA"),
        ('identify = "greeting"', TAIP, "set the router to NMEA"),
        ('identify = "greeting"', sentence("PGID,7"), "is not a name; give dial_in.id_pattern"),
        ("id_pattern = 'ID=(.*);'", b"ID=a/b;", "its ID, 'a/b', is not a name"),
    ],
    ids=range(6),
)
@on_made_up_clock
async def test_a_caller_without_a_usable_id_is_told_what_would_work(settings, sent, reason):
    async with running(settings) as depot:
        await call(depot, sent)
        assert depot.counts == {"refused_bad_greeting": 1}
        assert reason in depot.health.problem


@pytest.mark.parametrize(("settings", "send"), [("", call), (EVERY_30, call), (UDP, send_datagram)])
@on_made_up_clock
async def test_taip_is_named_and_the_baud_rate_is_not_blamed(settings, send):
    async with running(VAN + settings) as depot:
        await send(depot, TAIP)
        await asyncio.sleep(15)
        assert depot.statuses("van")[-1].problem.endswith("set the router to NMEA")


@on_made_up_clock
async def test_a_routers_id_may_come_as_late_as_its_first_report():
    async with running(PGID + EVERY_30) as depot:
        modem = await depot.dial()
        await asyncio.sleep(29)
        modem.write(sentence("PGID,bus") + position())
        await settle()
        assert depot.fixes("bus") == 1


@on_made_up_clock
async def test_datagrams_have_the_limits_of_connections_and_get_no_reply():
    async with running(
        UDP + VAN + "timeout = 10\nallow = ['127.0.1.0/24']\nmax_connections = 1\nmax_rate = 100"
    ) as depot:
        with socket.socket(type=socket.SOCK_DGRAM) as router:
            router.bind(("127.0.1.1", 0))
            router.setblocking(False)
            for second in range(20):  # 110 bytes each: the burst of 1,600 ends within the fifteenth.
                router.sendto(position(second), ("127.0.0.1", depot.port))
            await send_datagram(depot, position(), source="127.0.1.2")
            await send_datagram(depot, position(), source="127.0.2.1")
            assert depot.counts == {"datagrams_dropped": 5, "refused_limit": 1, "refused_address": 1}
            assert depot.fixes("van") == 15
            await asyncio.sleep(12)
            with pytest.raises(BlockingIOError):
                router.recv(100)
        assert "writes_dropped" not in depot.receivers.health()[0].counts
        await send_datagram(depot, position(), source="127.0.1.2")
        assert depot.fixes("127-0-1-2") == 1


@on_made_up_clock
async def test_datagrams_for_which_the_kernel_had_no_room_are_counted(monkeypatch):
    monkeypatch.setattr("zodiac_gateway.sources.dial_in.datagrams.RECEIVE_BUFFER_BYTES", 4000)
    async with running(UDP + VAN) as depot:
        with socket.socket(type=socket.SOCK_DGRAM) as router:
            router.bind(("127.0.1.1", 0))
            for second in range(100):
                router.sendto(position(second), ("127.0.0.1", depot.port))
        await settle()
        await send_datagram(depot, position(100))
        assert depot.counts["datagrams_dropped"] == 101 - depot.fixes("van") > 0


@on_made_up_clock
async def test_a_reload_renames_or_refuses_a_van_that_is_between_two_reports():
    async with running(EVERY_30 + UDP) as depot:
        await send_datagram(depot, position())
        await send_datagram(depot, position(), source="127.0.2.1")
        await send_datagram(depot, position(), source="127.0.1.2")
        await depot.configure(EVERY_30 + UDP + VAN + "allow = ['127.0.1.0/24']")
        assert depot.first_reason_for_going_offline("127-0-1-1") == "it has a new name"
        assert depot.first_reason_for_going_offline("127-0-2-1") == "it is not in dial_in.allow"
        assert depot.statuses("127-0-1-2")[-1].online
        await send_datagram(depot, position(30))
        assert depot.fixes("van") == 1


@on_made_up_clock
async def test_a_backlog_that_is_being_throttled_is_read_to_its_end_before_the_next_connection():
    async with running(VAN + "max_rate = 2000") as depot:
        first = await depot.dial(b"".join(map(position, range(1800))))
        await asyncio.sleep(1)
        first.close()
        await depot.dial(b"".join(map(position, range(1800, 1805))))
        await asyncio.sleep(120)
        assert seconds_of(depot.positions("van")) == list(range(1805))
        assert not depot.counts


@on_made_up_clock
async def test_what_has_arrived_is_read_before_a_stop():
    async with running(VAN + "max_rate = 100") as depot:
        await depot.dial(b"".join(map(position, range(200))))
        await settle()
        await depot.dial(position(200))
        await settle()
        assert depot.fixes("van") < 200
        depot.registry.stop()
        assert seconds_of(depot.positions("van")) == list(range(201))


@on_made_up_clock
async def test_a_line_that_never_pauses_is_cut_off_in_the_end_and_that_is_counted():
    async with running(VAN) as depot:
        endless = await depot.dial(position(0))
        await settle()
        await depot.dial(position(9000, latitude=10))
        while not depot.counts:
            endless.write(b"\r\n")
            await asyncio.sleep(0.2)
        assert depot.counts == {"replaced": 1, "cut_short": 1}
        assert round(depot.positions("van")[-1].latitude) == 10


@pytest.mark.parametrize(
    ("table", "error"),
    [
        ({}, "give listen"),
        ({"udp": "x"}, "not \\[HOST:\\]PORT"),
        ({"listen": 1, "id_pattern": "("}, "not a regular expression"),
        ({"listen": 1, "id_pattern": "IMEI"}, "needs a group"),
        ({"listen": 1, "report_interval": 0}, "report_interval"),
    ],
)
def test_a_wrong_setting_is_named(table, error):
    with pytest.raises(ConfigError, match=error):
        build_config({"dial_in": table})


@pytest.mark.parametrize(
    ("table", "warns"),
    [
        ("listen = 4001\nallow = ['10.8.0.0/16']", True),
        ("udp = 'localhost:4001'\nallow = ['10.8.0.0/16']", True),
        ("listen = 4001\nallow = ['10.8.0.0/16']\nproxy_protocol = true", False),
        ("listen = 4001\nallow = ['0.0.0.0/0', '::/0']", False),
        ("listen = '0.0.0.0:4001'\nallow = ['10.8.0.0/16']", False),
    ],
)
def test_check_warns_of_a_port_that_no_allowed_caller_can_reach(cli, tmp_path, table, warns):
    (tmp_path / "depot.toml").write_text(f"[dial_in]\n{table}")
    assert ("only this machine can reach" in cli("check", tmp_path / "depot.toml").stdout) == warns


@on_made_up_clock
async def test_a_datagram_waits_for_the_end_of_a_sentence_on_the_same_vans_connection():
    async with running(VAN + EVERY_30 + UDP) as depot:
        modem = await depot.dial(rmc(0) + rmc(1)[:30])
        await settle()
        await send_datagram(depot, rmc(2))
        modem.write(rmc(1)[30:])
        await asyncio.sleep(1)
        assert seconds_of(depot.positions("van")) == [0, 1, 2]


@pytest.mark.parametrize("settings", ['identify = "greeting"', "id_pattern = '^(\\d+)'"])
@on_made_up_clock
async def test_an_id_that_is_cut_off_by_a_hang_up_makes_no_receiver(settings):
    async with running(settings) as depot:
        await call(depot, b"35693803")
        assert not depot.events


@pytest.mark.parametrize("send", [call, send_datagram])
@on_made_up_clock
async def test_only_the_first_kilobyte_is_searched(send):
    async with running(PGID + UDP) as depot:
        await send(depot, b"x" * 3000 + sentence("PGID,bus") + rmc(0))
        assert depot.counts == {"refused_bad_greeting": 1}


@on_made_up_clock
async def test_a_stored_report_without_a_fix_is_history_and_a_live_one_is_not():
    void = sentence("GPRMC,115500,V,,,,,,,101226,,,N")
    async with running(VAN + EVERY_30) as depot:
        await call(depot, rmc(0) + void + rmc(-200))
        await asyncio.sleep(30)
        await call(depot, void)
        assert [(fix.mode, fix.history) for fix in depot.positions("van")] == [
            (2, False),
            (1, True),
            (2, True),
            (1, False),
        ]


@on_made_up_clock
async def test_nothing_is_written_to_a_modem_in_the_middle_of_its_backlog_and_a_reset_there_is_counted():
    async with running(VAN) as depot:
        with socket.create_connection(("127.0.0.1", depot.port), source_address=("127.0.1.1", 0)) as modem:
            modem.setblocking(False)
            for first in range(0, 400, 40):  # Each is read as one full read and one short one.
                modem.sendall(b"".join(map(position, range(first, first + 40))))
                await asyncio.sleep(0.3)
            with pytest.raises(BlockingIOError):
                modem.recv(100)
            modem.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        await asyncio.sleep(0.3)
        assert depot.counts == {"cut_short": 1}
        assert "read_only" in depot.health.problem


@on_made_up_clock
async def test_a_new_id_pattern_ends_a_van_that_is_between_two_reports():
    async with running(VAN + EVERY_30) as depot:
        await call(depot, rmc(0))
        await depot.configure(PGID + EVERY_30)
        assert depot.first_reason_for_going_offline("van") == "dial_in.id_pattern changed"


@on_made_up_clock
async def test_a_router_that_leaves_each_connection_open_is_not_taken_for_two_modems():
    async with running(VAN + "report_interval = 1") as depot:
        for second in range(4):
            await depot.dial(position(second))
            await asyncio.sleep(1)
        assert (depot.fixes("van"), depot.counts, depot.health.problem) == (4, {"replaced": 3}, None)


@on_made_up_clock
async def test_a_connection_whose_first_packet_is_late_keeps_its_turn():
    async with running(VAN) as depot:
        first = await depot.dial()
        await settle()
        await depot.dial(position(1))
        await asyncio.sleep(2)
        first.write(position(0))
        await asyncio.sleep(1)
        assert seconds_of(depot.positions("van")) == [0, 1]


@on_made_up_clock
async def test_no_more_than_16_connections_wait_behind_a_silent_one():
    async with running(VAN) as depot:
        for _ in range(1 + 16):
            await depot.dial()
            await settle()
        assert not depot.counts
        await depot.dial()
        await settle()
        assert depot.counts == {"replaced": 1, "cut_short": 1}


@on_made_up_clock
async def test_a_datagram_waits_neither_for_a_line_between_frames_nor_for_one_that_has_closed():
    async with running(VAN + EVERY_30 + UDP) as depot:
        modem = await depot.dial(position(0))
        await settle()
        await send_datagram(depot, position(1))
        assert depot.fixes("van") == 2
        modem.write(rmc(2)[:30])
        await settle()
        await send_datagram(depot, position(3))
        modem.close()
        await asyncio.sleep(1)
        assert seconds_of(depot.positions("van")) == [0, 1, 3]


@on_made_up_clock
async def test_the_setting_is_no_longer_suggested_once_the_caller_streams():
    async with running(VAN) as depot:
        for second in (0, 30, 60):
            await call(depot, position(second))
            await asyncio.sleep(30)
        modem = await depot.dial()
        for second in range(90, 95):
            modem.write(position(second))
            await asyncio.sleep(1)
        depot.registry.dial_in.suggest_report_interval()
        assert not depot.health.problem
