import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from tests.support.frames import no_fix, position


@pytest.fixture
def traccar(port):
    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_POST(self):
            fields = dict(parse_qsl(urlsplit(self.path).query, keep_blank_values=True))
            status = server.statuses.pop(0) if server.statuses else 200
            server.accepted += [fields] * (status == 200)
            self.send_response(status)
            self.send_header("Content-Length", "0")
            self.end_headers()

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", port), Handler)
    server.statuses, server.accepted = [], []
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_units_retries_refusals_and_a_lost_fix(run, line, port, traccar):
    traccar.statuses = [503, 200, 400]
    gateway = run(
        line.path, config=f'[plugins.traccar]\nurl = "http://127.0.0.1:{port}"\ndevices = {{ gps = "a&b 1" }}'
    )
    line.opened_by(gateway).write(
        b"".join(position(n, speed=10, course=90) for n in range(3)) + no_fix(3) + no_fix(4) + position(5)
    )
    gateway.until(lambda: len(traccar.accepted) == 4)
    first, _, lost, _ = traccar.accepted
    assert [int(each["timestamp"]) - 1796904000 for each in traccar.accepted] == [0, 2, 3, 5]
    assert (
        first.items()
        >= {"id": "a&b 1", "speed": "19.44", "bearing": "90.01", "altitude": "8.0", "accuracy": "4.9"}.items()
    )
    assert float(first["lat"]) == pytest.approx(52) and all(first.values())
    assert lost["valid"] == "false" and "lat" not in lost
    assert "is the device registered" in gateway.log
