"""A live fix, and then stored ones, through a real gateway to every output that has a current position."""

import json

from tests.support.frames import position
from tests.support.peers import get
from tests.support.world import free_port

NOW = 3600


def test_stored_reports_are_all_published_and_none_passes_for_current(run, broker, subscribe, connect, watch, port):
    gpsd, page = free_port(), free_port()
    subscriber = subscribe(broker.port)
    config = f"[plugins.mqtt]\nurl = '{broker.url}'\nhomeassistant = {{}}\nowntracks = {{}}\n"
    gateway = run("--dial-in", port, "--gpsd", gpsd, "--http", page, config=config).listens_on(port)
    watcher = watch(gpsd)
    stored = b"".join(position(30 * number, latitude=40) for number in range(20))
    connect(port, position(NOW, latitude=50) + stored)

    fixes = subscriber.await_json("zodiac/127-0-0-1/fix", 21)
    assert [fix.get("history") for fix in fixes] == [None, *[True] * 20]
    subscriber.await_json("owntracks/zodiac/127-0-0-1", 21)
    assert len(watcher.await_reports("TPV", 21)) == 21

    late = subscribe(broker.port)
    watcher.write(b"?POLL;")
    state = json.loads(get(page, "/state")[1])
    latitudes = [
        late.await_json("zodiac/127-0-0-1/fix")[0]["latitude"],
        late.await_json("zodiac/127-0-0-1/homeassistant")[-1]["latitude"],
        late.await_json("owntracks/zodiac/127-0-0-1")[0]["lat"],
        watcher.await_reports("POLL")[0]["tpv"][0]["lat"],
        state["receivers"][0]["latitude"],
        state["shown"]["fix"]["latitude"],
        *state["shown"]["track"][::2],
    ]
    assert [round(latitude) for latitude in latitudes] == [50] * 7
    assert gateway.stop() == 0
