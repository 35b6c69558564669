"""Every plugin gets the same services, on a thread of its own or on the loop."""

import os
import socket
import subprocess

import pytest

from tests.support.frames import PAGE_18, ionutc_page, position
from tests.support.peers import Server, get, health, hold_open
from tests.support.world import GATEWAY, free_port, wait_for
from zodiac_gateway import hookimpl
from zodiac_gateway.testing import replay
from zodiac_gateway.toolkit import Rtcm2Encoder

on_thread_or_loop = pytest.mark.parametrize("on_loop", [False, True], ids=["thread", "loop"])


@on_thread_or_loop
def test_serve_spawn_health_and_async_hooks_share_one_thread(run, line, plugin, port, connect, on_loop):
    body = f"""
        import asyncio
        from zodiac_gateway.toolkit import Address
        RUNS_ON_LOOP = {on_loop}
        writers, threads = [], set()
        async def attend(reader, writer):
            threads.add(threading.get_ident())
            writers.append(writer)
            writer.write(b"hello ")
            await reader.read()
        @hookimpl
        async def start(context):
            global gateway
            gateway = context
            await context.serve(Address.parse({port}), attend)
        async def report():
            threads.add(threading.get_ident())
            writers[0].write(b"%s %d" % (gateway.health().receivers[0].status.receiver.encode(), len(threads)))
        @hookimpl
        async def on_fix(fix):
            await asyncio.sleep(0.01 if fix.time.second == 0 else 0)
            threads.add(threading.get_ident())
            writers[0].write(b"%d " % fix.time.second)
        @hookimpl
        def on_ionutc(ionutc):
            assert asyncio.get_running_loop()
            if ionutc.record == "gps":
                gateway.spawn(report)
    """
    gateway = run(line.path, *plugin("server", body)).listens_on(port)
    client = connect(port)
    client.until(lambda: client.data)
    line.opened_by(gateway).write(position(0) + position(1) + ionutc_page(PAGE_18))
    assert client.until(lambda: client.data == b"hello 0 1 gps 1") and "error" not in gateway.log


def test_a_plain_hook_may_still_call_asyncio_run():
    class Plugin:
        @hookimpl
        def start(self, context):
            self.context = context

        @hookimpl
        def on_fix(self):
            import asyncio

            self.context.count("ran", asyncio.run(asyncio.sleep(0, 1)))

    assert replay(Plugin, position(0) + position(1))["ran"] == 2


def test_a_correction_feed_works_from_a_thread(hosted, line):
    null_frame = (0x66 << 16 | 6 << 10, 0)  # The preamble and type 6; then no data words.

    class Feeder:
        @hookimpl
        def start(self, context):
            self.feed = context.open_correction_feed("file", "gps", live=False)
            context.spawn(self.play)

        async def play(self):
            await self.feed.drained()
            self.feed.write(stream)

    encoder = Rtcm2Encoder()
    stream = b"".join(encoder.encode(null_frame) for _ in range(3))
    hosted.start({"receivers": {"gps": {"source": str(line.path)}}}, feeder=Feeder)
    hosted.until(lambda: line.write(position()) or line.frames(1351))
    assert stream[:10] in line.frames(1351)[0][1]


@on_thread_or_loop
def test_broadcast_drops_the_client_that_stops_reading_and_no_other(run, line, plugin, port, connect, on_loop):
    body = f"""
        RUNS_ON_LOOP = {on_loop}
        @hookimpl
        def start(context):
            global clients
            clients = context.broadcast({port})
            clients.greeting = b"!"
        @hookimpl
        def on_fix(fix):
            clients.send(bytes(20_000))
    """
    gateway = run(line.path, *plugin("server", body)).listens_on(port)
    with socket.create_connection(("127.0.0.1", port)) as stuck:
        client = connect(port)
        assert stuck.recv(1) == client.until(lambda: client.data) == b"!"
        line.opened_by(gateway)
        for second in range(1, 400):
            line.write(position(second))
            client.until(lambda second=second: len(client.data) == 1 + 20_000 * second)
            if "dropped a client: it has stopped reading" in gateway.log:
                return
    pytest.fail("it was never dropped")


MISTAKES = {
    "unmarked": (
        "class Thing:\n    def on_fix(self, fix): pass\n@hookimpl\ndef start(): return Thing()",
        "Thing.on_fix is never called, because it lacks @hookimpl",
    ),
    "a_class": ("class Thing: pass\n@hookimpl\ndef start(): return Thing", "return an instance"),
    "misspelt": (
        "class Thing:\n    @hookimpl\n    def on_fixes(self): pass\n@hookimpl\ndef start(): return Thing()",
        "did you mean 'on_fix'",
    ),
    "generator": ("@hookimpl\ndef on_fix(fix): yield", "has a yield"),
    "problem": ("@hookimpl\ndef start(context): context.set_problem(OSError('no \\ud800 disk'))", "no ? disk"),
    "counter": ("@hookimpl\ndef start(context): context.count(7); context.count('x', 10**400)", "cannot add"),
    "exits": ("RUNS_ON_LOOP = True\n@hookimpl\ndef start(): sys.exit(3)", "start raised RuntimeError: SystemExit"),
    "stray": (
        "import asyncio\nRUNS_ON_LOOP = True\nasync def job(): sys.exit(4)\n"
        "@hookimpl\ndef start(): asyncio.create_task(job())",
        "SystemExit: 4",
    ),
    "task": ("async def job(): sys.exit(5)\n@hookimpl\ndef start(context): context.spawn(job)", "SystemExit: 5"),
    "sender": (
        "@hookimpl\ndef start(context):\n    box = context.open_outbox()\n"
        "    box.forward(lambda entry: sys.exit('gone'))\n    box.put('key', b'')",
        "gone",
    ),
    "backlog": ("RUNS_ON_LOOP = True\n@hookimpl\ndef backlog(): sys.exit(6)", "backlog raised SystemExit"),
    "settings": ("@hookimpl\ndef settings_type(): return Settings()", "not an instance"),
    "command": ("@hookimpl\ndef start(context): context.send('gps', 'restart')", "send takes a message"),
    "unawaited": ("@hookimpl\ndef start(context): context.serve(1, print)", "'Context.serve' was never awaited"),
}


def test_each_likely_mistake_gets_a_message_and_harms_nobody_else(run, line, plugin, port, watch):
    http, flags = free_port(), [flag for name, (body, _) in MISTAKES.items() for flag in plugin(name, body)]
    gateway = run(line.path, "--gpsd", port, "--http", http, *flags, may_log_traceback=True)
    line.opened_by(gateway)
    watcher = watch(port)
    line.write(position())
    for _, expected in MISTAKES.values():
        gateway.until(lambda expected=expected: get(http, "/healthz") and expected in gateway.log)
    assert watcher.await_reports("TPV") and "no ? disk" in health(http)[1]
    assert [get(http, path)[0] for path in ("/metrics", "/state")] == [200, 200] and gateway.stop() == 0


def test_neither_a_full_stderr_nor_an_unread_pipe_blocks_the_fixes(line, plugin, port, watch, tmp_path):
    os.mkfifo(tmp_path / "logs")
    (tmp_path / "gateway.toml").write_text('[plugins.ionutc]\nfile = "logs"')
    noisy = plugin("noisy", "@hookimpl\ndef start(): sys.stderr.write('x' * 1_000_000)")
    http = free_port()
    command = [GATEWAY, "run", line.path, "--gpsd", port, "--http", http, *noisy, "-c", tmp_path / "gateway.toml"]
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE) as gateway:
        try:
            gateway.popen = gateway
            wait_for(lambda: line.is_open_in(gateway))
            watcher = watch(port)
            line.write(position(0) + ionutc_page(PAGE_18))
            wait_for(lambda: "nothing reads this pipe" in health(http)[1])
            line.write(position(1))
            assert watcher.await_reports("TPV", 2)
        finally:
            gateway.kill()


def test_silent_servers_do_not_take_the_threads_that_others_need(run, closing, port):
    silent = closing(Server(hold_open))
    sources = [f"r{n}=rfc2217://127.0.0.1:{silent.port}?timeout={600 + n}" for n in range(40)]
    gateway = run(*sources, "--http", port).listens_on(port)
    gateway.until(lambda: silent.accepted == 40)
    assert get(port, "/metrics")[0] == 200
