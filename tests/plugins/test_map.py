"""The page with a map, in Chromium, against a tile server on loopback."""

import json
import math
import re
import socket
import struct
import tomllib
import zlib
from contextlib import closing
from http.client import HTTPConnection
from importlib.metadata import version

import pytest

from tests.support.frames import position, sentence
from tests.support.peers import Server, get, health, metric
from tests.support.world import ROOT, free_port, missing, wait_for
from zodiac_plugins.http.settings import DEBIANS_LEAFLET, HttpSettings

HOSTILE = "<img src=x id=evil> Maps"
# The height of what is drawn on the track's canvas, column by column from the west.
INK = """((canvas) => {
    const { data, width, height } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const columns = new Map();
    for (let at = 3; at < data.length; at += 4) {
        if (data[at]) columns.set((at >> 2) % width, (columns.get((at >> 2) % width) ?? 0) + 1);
    }
    return [...columns].sort((a, b) => a[0] - b[0]).map(([, count]) => count);
})(all("#track-map canvas")[0])"""


def png(red, green, blue):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", 1, 1, 8, 2, 0, 0, 0))
    return (
        b"\x89PNG\r\n\x1a\n"
        + header
        + chunk(b"IDAT", zlib.compress(bytes([0, red, green, blue])))
        + chunk(b"IEND", b"")
    )


@pytest.fixture
def tiles(closing):
    if not DEBIANS_LEAFLET.exists():
        missing("libjs-leaflet is not installed (see .ci/packages)")

    def attend(connection):
        request = connection.recv(4096).split()
        if request:
            zoom, x, y = map(int, request[1].removesuffix(b".png").split(b"/")[1:])
            server.asked.append((zoom, x, y))
            image = png(225, 232 - 12 * ((x + y) % 2), 220)
            connection.sendall(b"HTTP/1.0 200 OK\r\nContent-Type: image/png\r\n\r\n" + image)

    server = closing(Server(attend))
    server.asked = []
    server.table = f"tiles = 'http://127.0.0.1:{server.port}/{{z}}/{{x}}/{{y}}.png'\nattribution = '{HOSTILE}'"
    return server


def tile_of(latitude, longitude, zoom):
    """By OpenStreetMap's formula."""
    down = (1 - math.asinh(math.tan(math.radians(latitude))) / math.pi) / 2
    return zoom, int((longitude + 180) / 360 * 2**zoom), int(down * 2**zoom)


def severe(browser):
    return [entry["message"] for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]


def test_one_receiver_has_its_heading_its_units_and_its_link(run, line, port, browser, tiles):
    gateway = run(line.path, config=f"[plugins.http]\nlisten = {port}\n{tiles.table}")
    line.opened_by(gateway).write(position(speed=10, course=90))
    browser.get(f"http://127.0.0.1:{port}/")
    evaluate, shows = browser.evaluate, browser.shows
    shows("36.0 km/h", HOSTILE, version("zodiac-gateway"))
    assert evaluate("all('#evil').length") == 0
    wait_for(lambda: tile_of(52, 5, 17) in tiles.asked)
    heights = wait_for(lambda: evaluate(INK))
    assert heights[3] > 2 * heights[-3], "the arrow's point is to the east"
    browser.find_element("css selector", "#track-map .leaflet-control-zoom-in").click()
    wait_for(lambda: tile_of(52, 5, 18) in tiles.asked)

    links = evaluate("all('a[target]').map((each) => each.href)")
    assert links == ["https://www.openstreetmap.org/?mlat=52&mlon=5#map=16/52/5"] * 2
    for unit, speed in (("mph", 22.4), ("m/s", 10), ("knots", 19.4)):
        browser.find_element("xpath", f"//option[.='{unit}']").click()
        shows(f"{speed:.1f} {unit}")
    browser.refresh()
    shows("19.4 knots")
    assert severe(browser) == []


def test_2500_vans_are_on_the_map_with_or_without_its_server(run, port, browser, tiles):
    door = free_port()
    config = f"[dial_in]\nlisten = {door}\nidentify = 'greeting'\nreport_interval = 600\nmax_connections = 2500\n"
    gateway = run(config=f"{config}[plugins.http]\nlisten = {port}\n{tiles.table}").listens_on(door)
    for number in range(2500):
        with socket.create_connection(("127.0.0.1", door)) as van:
            van.sendall(
                b"van%d\n" % number + position(0, 52 + number // 50 / 100, 5 + number % 50 / 60, 9, number % 360)
            )
    gateway.until(lambda: metric(port, "zodiac_fixes_total") == 2500)
    browser.set_window_size(1200, 900)
    browser.get(f"http://127.0.0.1:{port}/")
    evaluate, shows = browser.evaluate, browser.shows

    def in_view():
        return evaluate("all('#fleet-map canvas')[0]?.ariaLabel")

    wait_for(lambda: in_view() == "2500 of 2500 in view")
    assert severe(browser) == []
    tiles.close()
    browser.find_element("id", "filter").send_keys("van1275")
    shows("The tile server gives no map here.")
    assert in_view() == "1 of 1 in view"
    browser.find_element("id", "fleet-map").click()
    wait_for(lambda: browser.current_url.endswith("#van1275"))


def test_a_sky_of_forty_can_be_read_and_tells_its_systems_apart(run, line, port, browser):
    gateway = run(line.path, "--http", port)
    lists = b""
    for shift, (talker, first) in enumerate((("GP", 1), ("GL", 65), ("GA", 1), ("GB", 1), ("GQ", 1))):
        cells = [f"{first + each:02},{50 + 3 * each},{40 * each + shift:03},40" for each in range(8)]
        lists += b"".join(sentence(f"{talker}GSV,2,{part + 1},08,{','.join(cells[4 * part :][:4])}") for part in (0, 1))
    epochs = (sentence(f"GNRMC,12000{second},A,5200.0,N,00500.0,E,0,0,101226,,,A") + lists for second in range(4))
    line.opened_by(gateway).write(b"".join(epochs))
    browser.get(f"http://127.0.0.1:{port}/")
    browser.shows("of 40", "GLONASS (R)", "QZSS (J)")
    dots = browser.evaluate(
        "all('#sky .unused').map((e) => [e.cx.baseVal.value, e.cy.baseVal.value, getComputedStyle(e).stroke])"
    )
    assert len(dots) == 40 and len({colour for _, _, colour in dots}) == 5
    assert min(math.dist(one[:2], other[:2]) for at, one in enumerate(dots) for other in dots[:at]) > 15
    assert "Timing and DGPS" not in browser.evaluate("document.body.innerText")


def test_without_leaflet_the_problem_says_where_to_get_it_until_it_is_there(run, line, port, tmp_path, tiles):
    run(line.path, config=f"[plugins.http]\nlisten = {port}\nleaflet = 'lib'\n{tiles.table}").listens_on(port)
    assert "libjs-leaflet" in health(port)[1] and "tiles" not in json.loads(get(port, "/state")[1])
    (tmp_path / "lib").mkdir()
    for name in ("leaflet.js", "leaflet.css"):
        (tmp_path / "lib" / name).write_text(name)
    assert "tiles" in json.loads(get(port, "/state")[1]) and "libjs-leaflet" not in health(port)[1]
    assert get(port, "/leaflet.js") == (200, "leaflet.js")


def test_a_click_does_not_stop_the_map_from_following_but_a_zoom_does(run, line, port, browser, tiles):
    gateway = run(line.path, config=f"[plugins.http]\nlisten = {port}\n{tiles.table}")
    line.opened_by(gateway).write(position())
    browser.get(f"http://127.0.0.1:{port}/")

    def in_view_after(second, latitude):
        line.write(position(second, latitude))
        browser.shows(f"{latitude:.4f}")
        return browser.evaluate("all('#track-map canvas')[0].ariaLabel")

    wait_for(lambda: tiles.asked)
    browser.find_element("id", "track-map").click()
    assert in_view_after(1, 52.1) == "1 of 1 in view"
    browser.find_element("css selector", "#track-map .leaflet-control-zoom-in").click()
    assert in_view_after(2, 53.1) == "0 of 1 in view"


def test_a_script_that_is_not_leaflet_leaves_the_plain_page_and_says_so(run, line, port, browser, tmp_path, tiles):
    for name in ("leaflet.js", "leaflet.css"):
        (tmp_path / name).write_text("")
    gateway = run(line.path, config=f"[plugins.http]\nlisten = {port}\nleaflet = '.'\n{tiles.table}")
    line.opened_by(gateway).write(position())
    browser.get(f"http://127.0.0.1:{port}/")
    browser.shows("no map: leaflet.js did not give Leaflet", "3D fix")
    assert browser.evaluate("all('#track').length") == 1


@pytest.mark.parametrize(
    ("url", "servers"),
    [
        ("https://{s}.tile.example.org/{z}/{x}/{y}{r}.png?key=SECRET", "https://*.tile.example.org"),
        ("http://127.0.0.1:81/{z}/{x}/{-y}", "http://127.0.0.1:81"),
    ],
)
def test_the_page_may_ask_only_the_tile_server(run, cli, line, port, tmp_path, tiles, url, servers):
    config = f"[plugins.http]\nlisten = {port}\ntiles = '{url}'\nattribution = '&copy; Maps'"
    run(line.path, config=config).listens_on(port)
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", "/")
        assert f" img-src data: {servers};" in connection.getresponse().getheader("Content-Security-Policy")
    (tmp_path / "map.toml").write_text(config)
    checked = cli("check", tmp_path / "map.toml").stdout
    assert f"map comes from {servers}\n" in checked and "attribution is shown as plain text" in checked


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("https://example.org/{z}/{x}?key=SECRET", "needs {z}, {x} and {y}"),
        ("https://example.org/{z}/{x}/{y}?key={SECRET}", "no placeholder but"),
        ("https://example.org/${z}/${x}/${y}", "without a $"),
        ("https://a; script-src */{z}/{x}/{y}", "no spaces"),
        (" https://example.org/{z}/{x}/{y}", "no spaces"),
        ("example.org/{z}/{x}/{y}", "must start with http"),
        ("http://{s}localhost:81/{z}/{x}/{y}", "a host name or an IPv4 address"),
        ("http://[::1]:81/{z}/{x}/{y}", "a host name or an IPv4 address"),
        ("http://me:SECRET@example.org/{z}/{x}/{y}", "without a login"),
        ("https://example.org/{z}/{x}/{y}", "needs attribution"),
    ],
)
def test_a_wrong_tile_url_is_refused_with_its_cause_and_not_repeated(url, cause):
    with pytest.raises(ValueError, match=re.escape(cause)) as raised:
        HttpSettings(tiles=url)
    assert "SECRET" not in str(raised.value)


def test_every_output_names_the_release(run, cli, line, port, connect):
    release = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    gpsd = free_port()
    run(line.path, "--http", port, "--gpsd", gpsd).listens_on(port)
    assert cli("--version").stdout.split()[-1] == release == json.loads(get(port, "/state")[1])["version"]
    assert connect(gpsd).await_reports("VERSION")[0]["rev"] == f"zodiac-gateway {release}"
    assert metric(port, "zodiac_build_info", version=release) == 1
