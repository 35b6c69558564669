"""Runs the real Home Assistant against our MQTT discovery and our gpsd server: `make peers`.

It needs Python 3.13, so it has an environment of its own, and is given the path of zodiac-gateway. Only the
integrations under test are set up, because Home Assistant's default configuration scans the network.
"""

import asyncio
import logging
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from homeassistant import auth, bootstrap, config_entries, core, loader
from homeassistant.helpers import device_registry, entity_registry
from homeassistant.setup import async_setup_component

EXPECTED = {
    "device_tracker.van": lambda state: abs(state.attributes.get("latitude", 0) - 52.09) < 0.1,
    "sensor.van_speed": lambda state: float(state.state) > 1,
    "sensor.van_altitude": lambda state: abs(float(state.state)) < 100,
    "sensor.van_satellites": lambda state: int(state.state) > 3,
    "sensor.van_fix_mode": lambda state: state.state == "3D",
    "binary_sensor.van_connectivity": lambda state: state.state == "on",
}
WITHOUT_RECEIVER = {
    "device_tracker.van": lambda state: state.state == "unavailable",
    "sensor.van_fix_mode": lambda state: state.state == "no fix",
    "sensor.van_satellites": lambda state: state.state == "unknown",
    "binary_sensor.van_connectivity": lambda state: state.state == "off",
}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


async def start_home_assistant(folder):
    (folder / "configuration.yaml").touch()
    hass = core.HomeAssistant(str(folder))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    config = {"http": {"server_host": ["127.0.0.1"], "server_port": free_port()}}
    for name in ("homeassistant", "http", "zone"):
        assert await async_setup_component(hass, name, config), name
    await hass.async_start()
    return hass


async def add_integration(hass, name, answers):
    for _ in range(50):  # Until our side listens.
        flow = await hass.config_entries.flow.async_init(name, context={"source": "user"})
        if (await hass.config_entries.flow.async_configure(flow["flow_id"], answers))["type"] == "create_entry":
            return
        await asyncio.sleep(0.2)
    raise AssertionError(f"{name} could not be set up")


async def expect(hass, conditions):
    def holds(name):
        try:
            return conditions[name](hass.states.get(name))
        except (AttributeError, ValueError):
            return False

    for _ in range(400):
        if all(map(holds, conditions)):
            print("\n".join(f"{name}: {hass.states.get(name).state}" for name in conditions), end="\n\n")
            return
        await asyncio.sleep(0.2)
    raise AssertionError({state.entity_id: state.state for state in hass.states.async_all()})


async def main(program, folder, processes):
    mqtt, gpsd = free_port(), free_port()
    (folder / "broker.conf").write_text(f"listener {mqtt} 127.0.0.1\nallow_anonymous true\n")
    (folder / "gateway.toml").write_text(
        f'state_dir = "state"\n[plugins.mqtt]\nurl = "mqtt://127.0.0.1:{mqtt}"\n[plugins.mqtt.homeassistant]'
    )
    for command in (
        [shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin"), "-c", folder / "broker.conf"],
        [program, "run", f"van={folder}/gps", "--gpsd", str(gpsd), "-c", folder / "gateway.toml"],
        [program, "simulate", "--link", folder / "gps"],
    ):
        processes.append(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
    hass = await start_home_assistant(folder)
    try:
        await add_integration(hass, "mqtt", {"broker": "127.0.0.1", "port": mqtt})
        await add_integration(hass, "gpsd", {"host": "127.0.0.1", "port": gpsd})
        await expect(hass, EXPECTED | {f"sensor.gps_127_0_0_1_{gpsd}_mode": lambda state: state.state == "3d_fix"})
        entity = entity_registry.async_get(hass).async_get("sensor.van_speed")
        assert device_registry.async_get(hass).async_get(entity.device_id).sw_version
        processes[-1].terminate()
        await expect(hass, WITHOUT_RECEIVER)
    finally:
        await hass.async_stop()


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING)
    started = []
    with tempfile.TemporaryDirectory() as scratch:
        try:
            asyncio.run(main(sys.argv[1], Path(scratch), started))
        finally:
            for process in started:
                process.kill()
    print("Home Assistant shows what it should.")
