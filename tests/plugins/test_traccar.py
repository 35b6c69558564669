import threading
import time
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from tests.support.frames import START, no_fix, position, sentence
from tests.support.peers import health
from tests.support.world import free_port


@pytest.fixture
def run(run):
    return partial(run, date=START, constants={"zodiac_gateway.outbox.lanes.LONGEST_REST": 0.2})


@pytest.fixture
def traccar(port):
    """`answer(fields, handler)` gives the status, or None to hang up."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_POST(self):
            fields = dict(parse_qsl(urlsplit(self.path).query, keep_blank_values=True))
            if (status := server.answer(fields, self)) is None:
                self.close_connection = True
                return
            server.accepted += [fields] * (status == 200)
            self.send_response(status)
            self.send_header("Content-Length", "0")
            self.end_headers()

        def log_message(self, *_):
            pass

    ThreadingHTTPServer.request_queue_size = 100
    server = ThreadingHTTPServer(("127.0.0.1", port), Handler)
    server.answer, server.accepted = lambda *_: 200, []
    server.table = f'[plugins.traccar]\nurl = "http://127.0.0.1:{port}"\n'
    server.seconds = lambda name: [
        int(each["timestamp"]) - 1796904000 for each in server.accepted if each["id"] == name
    ]
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_units_retries_refusals_and_a_lost_fix(run, line, traccar):
    statuses = [503, 200, 400, 200, 414]
    traccar.answer = lambda *_: statuses.pop(0) if statuses else 200
    gateway = run(line.path, config=traccar.table + 'devices = { gps = "a&b 1" }')
    line.opened_by(gateway).write(
        b"".join(position(n, speed=10, course=90) for n in range(3)) + no_fix(3) + no_fix(4) + position(5)
    )
    gateway.until(lambda: traccar.seconds("a&b 1") == [0, 1, 3, 5])
    first, _, lost, _ = traccar.accepted
    assert first.items() >= {"speed": "19.44", "bearing": "90.01", "altitude": "8.0", "accuracy": "4.9"}.items()
    assert float(first["lat"]) == pytest.approx(52) and all(first.values())
    assert (lost["valid"], lost["lat"], lost["lon"]) == ("false", first["lat"], first["lon"]) and "speed" not in lost
    assert "is the device registered" in gateway.log and "too large" in gateway.log


def trickle(handler):
    for byte in b"HTTP/1.1 200 OK\r\nX: " + b"x" * 20:
        handler.wfile.write(bytes([byte]))
        time.sleep(0.1)


@pytest.mark.parametrize(
    ("refusal", "reason"), [(lambda _: 500, "answered 500"), (lambda _: None, "disabled"), (trickle, "within 1 s")]
)
def test_only_the_device_that_is_refused_waits(run, traccar, connect, refusal, reason):
    traccar.answer = lambda fields, handler: refusal(handler) if fields["id"] == "bad" else 200
    dial_in, http = free_port(), free_port()
    config = f'{traccar.table}timeout = 1\n[dial_in]\nlisten = {dial_in}\nidentify = "greeting"'
    gateway = run("--http", http, config=config).listens_on(dial_in)
    for name in (b"bad\n", b"good\n"):
        connect(dial_in, name + b"".join(map(position, range(20))))
    gateway.until(lambda: traccar.seconds("good") == list(range(20)) and reason in health(http)[1])
    traccar.answer = lambda *_: 200
    gateway.until(lambda: traccar.seconds("bad") == list(range(20)))


def test_several_receivers_are_sent_for_at_once(run, traccar, connect):
    together, dial_in = threading.Barrier(10, timeout=30), free_port()
    traccar.answer = lambda *_: together.wait() * 0 + 200
    gateway = run(config=f'{traccar.table}[dial_in]\nlisten = {dial_in}\nidentify = "greeting"').listens_on(dial_in)
    for number in range(10):
        connect(dial_in, b"van%d\n" % number + position(0) + position(1))
    assert gateway.until(lambda: all(traccar.seconds(f"van{number}") == [0, 1] for number in range(10)))


def test_a_fix_without_a_date_takes_the_hosts_time_or_is_counted(run, line, traccar, tmp_path):
    data = b"".join(sentence(f"GPGGA,12000{n},4500.0,N,00900.0,E,1,08,0.9,120.0,M,47.0,M,,") for n in range(3))
    (tmp_path / "old.log").write_bytes(data)
    gateway = run(line.path, tmp_path / "old.log", config=traccar.table)
    line.opened_by(gateway).write(data)
    gateway.until(lambda: len(traccar.seconds("gps")) == 3)
    assert 0 <= traccar.seconds("gps")[0] < 200
    gateway.logged("old gives no date")


def test_a_corrected_id_reaches_the_backlog(run, line, traccar):
    traccar.answer = lambda fields, _: 200 if fields["id"] == "right" else 400
    gateway = run(line.path, config=traccar.table + 'devices = { gps = "wrong" }')
    line.opened_by(gateway).write(b"".join(map(position, range(5))))
    gateway.logged("under the ID that devices gives")
    gateway.stop()
    gateway = run(line.path, config=traccar.table + 'devices = { gps = "right" }\noutbox_save_seconds = 30')
    line.opened_by(gateway).write(position(5))
    gateway.until(lambda: traccar.seconds("right") == list(range(6)))


def test_the_backlog_of_a_receiver_that_was_renamed_keeps_its_id(run, line, traccar):
    traccar.answer = lambda *_: 503
    gateway = run(line.path, config=traccar.table + 'devices = { gps = "8612" }')
    line.opened_by(gateway).write(position(0))
    gateway.logged("answered 503")
    gateway.stop()
    traccar.answer = lambda *_: 200
    gateway = run(f"truck={line.path}", config=traccar.table + 'devices = { truck = "8612" }')
    assert gateway.until(lambda: traccar.accepted)[0]["id"] == "8612"
