import json
import os

import pytest

from tests.support.frames import channels, identity, message, position, visible
from tests.support.peers import Pty, get, metric
from tests.support.world import free_port, program, wait_for

HOSTILE = b"<img src=x id=evil>"


def test_health_and_metrics_follow_the_receiver_and_the_broker(run, line, port):
    gateway = run(line.path, "--http", port, "--mqtt", f"mqtt://127.0.0.1:{free_port()}")
    line.opened_by(gateway)
    assert get(port, "/healthz")[0] == 503
    line.write(position(0) + position(1)[:50] + position(2))
    gateway.until(lambda: metric(port, "zodiac_fixes_total", receiver="gps") == 2)
    gateway.logged("cannot connect")
    status, body = get(port, "/healthz")
    assert (status, json.loads(body)["status"]) == (200, "degraded") and "connection refused" in body
    assert metric(port, "zodiac_plugin_backlog", plugin="mqtt") == 2
    assert metric(port, "zodiac_receiver_events_total", event="damaged_frames") == 1


@pytest.mark.parametrize(
    ("request_", "status"),
    [(b"POST / HTTP/1.1\r\n\r\n", 405), (b"GET /../view.py HTTP/1.1\r\n\r\n", 404), (b"\xff\x00\r\n", 400)],
)
def test_nothing_else_is_served(run, line, port, connect, request_, status):
    run(line.path, "--http", port).listens_on(port)
    client = connect(port, request_)
    assert client.until(lambda: client.data).startswith(b"HTTP/1.1 %d " % status)


@pytest.fixture
def browser(tmp_path, monkeypatch):
    from selenium import webdriver

    monkeypatch.setenv("no_proxy", "localhost,127.0.0.1")
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    quiet = "headless disable-gpu disable-quic no-first-run"
    quiet += " disable-background-networking disable-component-update disable-sync"
    for flag in [*quiet.split(), f"user-data-dir={tmp_path}/profile", *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    driver = webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver")))
    yield driver
    driver.quit()


def test_the_page_in_chromium(run, line, port, browser, closing, tmp_path):
    other = closing(Pty(tmp_path / "spare"))
    gateway = run(line.path, other.path, "--http", port)
    sky = visible((4, 90, 45), (9, 200, 10)) + channels((7, 4, 44), (6, 9, 30))
    alarm = message(1056, 26, {17: 2, 20: 1 << 6})
    line.opened_by(gateway).write(identity(version=HOSTILE) + position(0) + position(1, latitude=52.001) + sky + alarm)
    browser.get(f"http://127.0.0.1:{port}/")

    def evaluate(expression):
        return browser.execute_script(
            f"const all = (query) => [...document.querySelectorAll(query)]; return {expression}"
        )

    def shows(*texts):
        return wait_for(
            lambda: all(text in evaluate("document.body.innerText") for text in texts),
            lambda: evaluate("document.body.innerText"),
        )

    shows("52.001000°", "1 of 2 online", "alarm over-threshold", HOSTILE.decode(), "running")
    assert evaluate("all('#evil').length") == 0
    east, north = evaluate("all('#sky circle.used').flatMap((dot) => [dot.cx.baseVal.value, dot.cy.baseVal.value])")
    assert (round(east), round(north)) == (48, 0)
    assert evaluate("[all('#signal rect').length, all('#track polyline')[0].points.length]") == [2, 2]
    line.write(position(2, latitude=52.002))
    shows("52.002000°")
    browser.execute_cdp_cmd(
        "Emulation.setDeviceMetricsOverride", {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}
    )
    assert evaluate("document.documentElement.scrollWidth") <= 360
    evaluate("all('nav a')[1].click()")
    shows("no position yet", str(other.path))
    assert evaluate("performance.getEntriesByType('resource').every((each) => each.name.startsWith(location.origin))")
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    gateway.stop()
    shows("gateway unreachable")
