"""Our NTRIP client and caster, without a gateway and on a made-up clock."""

import asyncio
import base64
import itertools
import socket
import time
from datetime import UTC, datetime

import pytest

from tests.support.decoding import events, gpsdecode
from tests.support.frames import relayed
from tests.support.plugin_host import Host, deliver, on_made_up_clock, settle
from zodiac_gateway import Fix, Rtcm, Status
from zodiac_plugins.rtcm import inbound, ntrip_client, outbound
from zodiac_plugins.rtcm.ntrip_reply import BadReply, NtripReply
from zodiac_plugins.rtcm.settings import FeedSettings

FIX = Fix("gps", 3, time=datetime(2026, 12, 10, 12, tzinfo=UTC), latitude=52.0, longitude=5.0)
ONLINE = Status("gps", online=True, source="/dev/gps", live=True)
STREAMING = b"ICY 200 OK\r\nf@corrections"


@pytest.fixture
def follow(monkeypatch):
    """Starts a feed from a caster that runs `attend(request, reader, writer)`. `host.requests` has (time, text)."""

    async def start(attend, *records, **settings):
        host = Host()
        host.requests = []

        async def serve(connection):
            reader, writer = await asyncio.open_connection(sock=connection)
            request = await reader.readuntil(b"\r\n\r\n")
            host.requests.append((time.monotonic(), request))
            try:
                await attend(request, reader, writer)
            finally:
                writer.close()

        async def dial(address, timeout):
            ours, theirs = socket.socketpair()
            host.spawn(lambda: serve(theirs))
            return ours

        monkeypatch.setattr(ntrip_client, "dial", dial)
        plugin = await host.start(inbound, feeds=(FeedSettings(source="ntrip://127.0.0.1/BASE", **settings),))
        deliver(plugin, *records)
        return host

    return start


def answering(answer):
    async def attend(request, reader, writer):
        writer.write(answer)

    return attend


def gaps(host):
    return [later[0] - earlier[0] for earlier, later in itertools.pairwise(host.requests)]


@pytest.mark.parametrize("quirk", ["hangs up", "is silent", "answers 505"])
@on_made_up_clock
async def test_version_1_is_tried_when_a_caster_does_not_know_version_2_and_is_then_tried_first(follow, quirk):
    async def attend(request, reader, writer):
        if b"Ntrip/2.0" not in request:
            writer.write(STREAMING)
        elif quirk == "is silent":
            await reader.read()
        elif quirk == "answers 505":
            writer.write(b"HTTP/1.1 505 Unknown\r\n\r\n")

    host = await follow(attend)
    await asyncio.sleep(40)
    assert [request.split()[2] for _, request in host.requests[:3]] == [b"HTTP/1.1", b"HTTP/1.0", b"HTTP/1.0"]
    assert host.feed.data.startswith(b"f@corrections")


@on_made_up_clock
async def test_a_caster_of_version_2_that_hangs_up_once_is_asked_for_version_2_again(follow):
    async def attend(request, reader, writer):
        if len(host.requests) > 1 and b"Ntrip/2.0" in request:
            writer.write(STREAMING)
            await reader.read()

    host = await follow(attend)
    await asyncio.sleep(30)
    assert (host.feed.data, host.problem) == (b"f@corrections", "")


@on_made_up_clock
async def test_a_caster_that_wants_a_position_first_gets_one_every_ten_seconds(follow):
    heard = []

    async def attend(request, reader, writer):
        heard.append(await reader.readline())
        writer.write(STREAMING)
        while line := await reader.readline():
            heard.append(line)

    host = await follow(attend, FIX)
    await asyncio.sleep(25)
    assert host.feed.data == b"f@corrections"
    assert [line[:24] for line in heard] == [b"$GPGGA,120000.000,5200.0"] * 3
    assert b"Ntrip-GGA: $GPGGA" in host.requests[0][1]


@pytest.mark.parametrize("settings", [{"send_position": False}, {"receivers": ("other",)}])
@on_made_up_clock
async def test_no_position_is_sent_that_was_not_meant_for_this_caster(follow, settings):
    heard = []

    async def attend(request, reader, writer):
        heard.append(request + await reader.read())

    host = await follow(attend, FIX, ntrip_version=2, **settings)
    await asyncio.sleep(11)
    assert b"GGA" not in heard[0] and "does not answer" in host.problem


@pytest.mark.parametrize("answer", [b"", STREAMING, b"HTTP/1.1 401 No\r\n\r\n", b"SSH-2.0\r\n"])
@on_made_up_clock
async def test_a_caster_that_keeps_failing_is_not_hammered(follow, answer):
    host = await follow(answering(answer))
    await asyncio.sleep(3600)
    assert min(gaps(host)[1:]) >= 10
    assert 300 <= max(gaps(host)) <= 360


@on_made_up_clock
async def test_a_stream_that_ran_well_is_opened_again_at_once(follow):
    async def attend(request, reader, writer):
        writer.write(STREAMING)
        for _ in range(100):
            await asyncio.sleep(1)
            writer.write(b"more")

    host = await follow(attend)
    await asyncio.sleep(600)
    assert len(host.requests) == 6 and max(gaps(host)) < 103


@pytest.mark.parametrize(
    ("answer", "problem"),
    [
        (b"", "the caster closed the connection"),
        (STREAMING, "the caster closed the connection"),
        (b"ERROR - Bad Password\r\n", "the caster refused the user name or password"),
        (b"HTTP/1.1 403 No\r\n\r\n", "the caster refused the user name or password"),
        (b"HTTP/1.1 404 No\r\n\r\n", "the caster has no mount point 'BASE'"),
        (b"ICY 200 OK\r\nSTR;A;;RTCM 2.3;\r\n", "the caster has no mount point 'BASE'; it offers A (RTCM 2.3)"),
        (b"HTTP/1.1 503 Busy\r\n\r\n", "the caster answered with status 503"),
        (b"SSH-2.0\r\n", "the answer is not NTRIP"),
    ],
)
@on_made_up_clock
async def test_the_end_of_a_stream_is_explained(follow, answer, problem):
    host = await follow(answering(answer))
    await asyncio.sleep(1)
    assert host.problem == f"ntrip://127.0.0.1:2101/BASE: {problem}"
    assert host.counts["reconnections"] == 1


@on_made_up_clock
async def test_a_stream_that_falls_silent_is_given_up_after_its_timeout(follow):
    async def attend(request, reader, writer):
        writer.write(STREAMING)
        await reader.read()

    host = await follow(attend, ONLINE, timeout=20, receivers=("typo",))
    await asyncio.sleep(19)
    assert "is for typo, but no receiver has such a name" in host.problem
    await asyncio.sleep(2)
    assert host.problem.endswith("timed out")


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (b"HTTP/1.1 200 OK" + b" " * 17_000, "too long"),
        (b"HTTP/1.1 200 OK\r\n" + b"A: b\r\n" * 3000, "too long"),
        (b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n" + b"z" * 300, "malformed"),
    ],
    ids=["status", "headers", "chunks"],
)
def test_a_reply_cannot_fill_the_memory(data, complaint):
    with pytest.raises(BadReply, match=complaint):
        NtripReply().feed(data)


def test_a_long_table_is_cut_and_its_usable_mounts_come_first():
    reply = NtripReply()
    reply.feed(b"SOURCETABLE 200 OK\r\n\r\n" + b"STR;RAW;;UBX;\r\n" * 20 + b"STR;NEW;;RTCM 3;\r\nSTR;OLD;;RTCM2;\r\n")
    assert reply.mounts() == "OLD (RTCM2), NEW (RTCM 3), " + "RAW (UBX), " * 18 + "and 2 more"
    assert not reply.finished
    reply.feed(b"x" * 1_000_000)
    assert reply.finished


def correction(station, receiver="gps"):
    return events(relayed((0x660C00 + station, 0x000020, 1, 2, 3, 4), 1), Rtcm, receiver=receiver)[0]


def stations(data):
    return [each["station_id"] for each in gpsdecode(data)]


async def casting(**settings):
    host = Host()
    caster = await host.start(outbound, **settings)
    deliver(caster, ONLINE, FIX)
    return host, caster, await host.connect()


@on_made_up_clock
async def test_a_client_that_says_nothing_for_three_seconds_gets_one_receivers_plain_stream_from_its_start():
    _, caster, client = await casting()
    deliver(caster, correction(5), correction(6, "other"))
    await asyncio.sleep(2.9)
    assert client.read() == b""
    await asyncio.sleep(0.2)
    deliver(caster, correction(7))
    assert stations(client.read()) == [5, 7]


@on_made_up_clock
async def test_a_request_that_is_slow_to_come_is_answered_before_any_correction():
    _, caster, client = await casting()
    deliver(caster, correction(5))
    await asyncio.sleep(2)
    head, _, stream = (await client.ask(b"GET /gps HTTP/1.0\r\n\r\n")).partition(b"\r\n")
    assert (head, stations(stream)) == (b"ICY 200 OK", [5])


@on_made_up_clock
async def test_plain_tcp_does_not_wait_for_a_request():
    _, caster, client = await casting(protocol="tcp")
    deliver(caster, correction(5))
    await settle()
    assert stations(client.read()) == [5]


@on_made_up_clock
async def test_what_cannot_be_held_for_a_client_that_has_yet_to_ask_is_counted():
    host, caster, _ = await casting()
    deliver(caster, *[correction(5)] * 2010)
    assert host.counts["held_dropped"] == 10 and "has yet to send its request" in host.drops[0]


@pytest.mark.parametrize(
    ("login", "status"), [(b"me:pw", b"200"), (b"me:no", b"401"), (b"you:pw", b"401"), (b"", b"401")]
)
@on_made_up_clock
async def test_both_name_and_password_must_be_right(login, status):
    _, _, client = await casting(username="me", password="pw")
    answer = await client.ask(b"GET /gps HTTP/1.0\r\nAuthorization: Basic %s\r\n\r\n" % base64.b64encode(login))
    assert answer.split()[1] == status


@pytest.mark.parametrize(
    ("settings", "expected"), [({}, [b"52.00", b"5.00", b"N"]), ({"password": "pw"}, [b"0.00", b"0.00", b"B"])]
)
@on_made_up_clock
async def test_the_table_gives_the_place_only_of_an_open_caster(settings, expected):
    _, _, client = await casting(**settings)
    head, _, table = (await client.ask(b"GET / HTTP/1.1\r\nNtrip-Version: Ntrip/2.0\r\n\r\n")).partition(b"\r\n\r\n")
    fields = table.split(b";")
    assert head.startswith(b"HTTP/1.1 200 OK\r\nNtrip-Version") and head.endswith(b"Length: %d" % len(table))
    assert [fields[9], fields[10], fields[15]] == expected
