"""The page, in Chromium."""

import json
import random
import signal
import socket

from tests.support.eras import live_time
from tests.support.frames import START, channels, identity, message, no_fix, position, visible
from tests.support.peers import Pty, get
from tests.support.plugin_host import with_constants
from tests.support.world import free_port

HOSTILE = b"<img src=x id=evil>"
PHONE = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}


def test_the_page_in_chromium(run, line, port, browser, closing, tmp_path):
    other = closing(Pty(tmp_path / "spare"))
    gateway = run(line.path, other.path, "--http", port)
    sky = visible((4, 90, 45), (9, 200, 10)) + channels((7, 4, 44), (6, 9, 30))
    alarm = message(1056, 26, {17: 2, 20: 1 << 6})
    line.opened_by(gateway).write(identity(version=HOSTILE) + position(0) + position(1, latitude=52.001) + sky + alarm)
    browser.get(f"http://127.0.0.1:{port}/")

    evaluate, shows = browser.evaluate, browser.shows
    shows("52.001000°", "1 of 2 online", "alarm over-threshold", HOSTILE.decode(), "running")
    assert evaluate("all('#evil').length") == 0
    east, north = evaluate("all('#sky circle.used').flatMap((dot) => [dot.cx.baseVal.value, dot.cy.baseVal.value])")
    assert (round(east), round(north)) == (48, 0)
    assert evaluate("[all('#signal rect').length, all('#track polyline')[0].points.length]") == [2, 2]
    line.write(position(2, latitude=52.002))
    shows("52.002000°")
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", PHONE)
    assert evaluate("document.documentElement.scrollWidth") <= 360
    evaluate("all('#receivers a').find((each) => each.text == 'spare').click()")
    shows(str(other.path))
    assert evaluate("all('.detail:not([hidden]) h2').map((each) => each.innerText)") == ["Receiver"]
    assert evaluate("performance.getEntriesByType('resource').every((each) => each.name.startsWith(location.origin))")
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    gateway.stop()
    shows("gateway unreachable")


def stored_sighting(file):
    return json.loads(file.read_text())["receivers"].get("van150", {})


def test_a_fleet_shows_its_trouble_first_and_remembers_it(run, port, browser, closing, tmp_path, plugin):
    door, chance = free_port(), random.Random(1)
    config = f'[dial_in]\nlisten = {door}\nidentify = "greeting"\nread_only = true\ntimeout = 600\n[dial_in.names]\n'
    config += "".join(f'"{n}" = "van{n}"\n' for n in range(1, 251))
    no_pause = with_constants(plugin, "zodiac_plugins.http.sightings", MIN_SAVE_GAP_SECONDS=0.1)
    gateway = run("--http", port, *no_pause, config=config).listens_on(door)
    modems = {}
    for n in set(range(1, 251)) - {200}:
        fix = position(0, 52.5, 4.5) if n == 150 else position(0, chance.gauss(52, 0.2), chance.gauss(5, 0.3))
        modems[n] = closing(socket.create_connection(("127.0.0.1", door)))
        modems[n].sendall(b"%d\n" % n + fix)
    modems[170].sendall(no_fix(1))
    modems[190].sendall(position(1)[:50] * 9 + position(2))
    browser.get(f"http://127.0.0.1:{port}/")
    evaluate, shows = browser.evaluate, browser.shows
    shows("249 of 250 online")
    modems[150].close()
    shows("248 of 250 online", "1 offline", "1 never seen", "1 no fix", "1 with damaged frames", "50 left")

    def column(index):
        return evaluate(f"all('#receivers tr').map((row) => row.cells[{index}].innerText)")

    assert column(0)[:6] == ["van150", "van200", "van170", "van190", "van1", "van2"]
    assert column(1)[:5] == ["offline", "never seen", "no fix", "9 damaged frames", "3D fix"]
    assert column(3)[:2] == ["52.5000, 4.5000", "–"]  # noqa: RUF001
    assert evaluate("all('#plot .dots').map((each) => each.getAttribute('d').split('M').length - 1)") == [246, 2, 1]
    for _ in range(2):
        browser.find_element("css selector", "[data-order=name]").click()
    assert column(0)[:2] == ["van250", "van249"]
    evaluate("all('#more')[0].click()")
    assert len(column(0)) == 250
    browser.find_element("id", "filter").send_keys("never")
    assert column(0) == ["van200"]
    browser.find_element("link text", "van200").click()
    shows("van200 has never called.")
    assert "Latitude" not in evaluate("document.body.innerText")
    browser.get(f"http://127.0.0.1:{port}/#nobody")
    shows("nobody is not a receiver of this gateway.")

    gateway.until(lambda: any("latitude" in stored_sighting(each) for each in tmp_path.rglob("last-seen.json")))
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    gateway.stop(signal.SIGKILL)
    run("--http", port, config=config).listens_on(door)
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", PHONE)
    browser.get(f"http://127.0.0.1:{port}/?again#van150")
    shows(
        "van150 has not called since the gateway started.",
        "52.5000, 4.5000",
        f"{live_time(START):%Y-%m-%d} 12:00:00 UTC",
    )
    assert evaluate("document.documentElement.scrollWidth") <= 360
    assert len(json.loads(get(port, "/state")[1])["receivers"]) == 250
