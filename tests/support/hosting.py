"""A real gateway on a thread of the test's own process, with plugins that are plain objects."""

import asyncio
import logging
import threading
from concurrent.futures import Future

from zodiac_gateway import Fix, Settings, Status, hookimpl
from zodiac_gateway.config.file import build_config
from zodiac_gateway.host import bus, dispatch, runner
from zodiac_gateway.host.gateway import Gateway
from zodiac_gateway.host.loading import PluginSource
from zodiac_gateway.plugin_api import emitter

from .frames import position
from .peers import Server, hold_open
from .world import PATIENCE, wait_for


class Hosted:
    """`start` and `reload` take the configuration as a table, and each plugin by its name."""

    def __init__(self, folder, caplog):
        caplog.set_level(logging.INFO, "zodiac_gateway")
        self._folder = folder
        self._caplog = caplog
        self._thread = None
        self.failure = None

    def start(self, table, **plugins):
        made = Future()

        async def main():
            gateway = Gateway(*self._read(table, plugins))
            made.set_result((asyncio.get_running_loop(), gateway))
            await gateway.run()

        def run():
            try:
                asyncio.run(main())
            except Exception as error:
                self.failure = error
                if not made.done():
                    made.set_exception(error)

        self._thread = threading.Thread(target=run, daemon=True)
        self._thread.start()
        self._loop, self._gateway = made.result(PATIENCE)

    def reload(self, table, **plugins):
        """Returns the line of the log that tells the outcome."""
        before = len(self._reload_lines())
        self._loop.call_soon_threadsafe(self._gateway.reload, lambda: self._read(table, plugins))
        return self.until(lambda: self._reload_lines()[before:])[0]

    def health(self):
        if self.has_ended:
            return self._gateway.health()
        answer = Future()
        self._loop.call_soon_threadsafe(lambda: answer.set_result(self._gateway.health()))
        return answer.result(PATIENCE)

    def plugin(self, name):
        return next(each for each in self.health().plugins if each.name == name)

    @property
    def log(self):
        return self._caplog.text

    @property
    def has_ended(self):
        return not self._thread.is_alive()

    def until(self, condition):
        return wait_for(condition, lambda: f"{self.failure!r}\n{self.log[-3000:]}")

    def close(self):
        if self._thread and not self.has_ended:
            self._loop.call_soon_threadsafe(self._gateway.stop)
            self.until(lambda: self.has_ended)

    def _read(self, table, plugins):
        config = build_config({"state_dir": "state", **table}, self._folder)
        return config, [_as_source(name, plugin) for name, plugin in plugins.items()]

    def _reload_lines(self):
        return [line for line in self._caplog.messages if "reloaded" in line]


def _as_source(name, plugin):
    if isinstance(plugin, PluginSource):
        return plugin
    return PluginSource(name, "a test", lambda: plugin)


class StillClock:
    """The clock by which the host times plugins. It moves only when a test adds to `now`."""

    def __init__(self, monkeypatch):
        self.now = 1000.0
        for module in (bus, dispatch, runner, emitter):
            monkeypatch.setattr(module, "time", self)

    def monotonic(self):
        return self.now


class AnySettings(Settings, frozen=True, forbid_unknown_fields=False):
    colour: str = ""


class Witness:
    """A plugin that notes all that happens to it, through any number of restarts."""

    def __init__(self):
        self.starts = []
        self.stops = 0
        self.events = []

    @hookimpl
    def settings_type(self):
        return AnySettings

    @hookimpl
    def start(self, context, settings):
        self.context = context
        self.starts.append(settings)

    @hookimpl
    def stop(self):
        self.stops += 1

    @hookimpl
    def on_fix(self, fix):
        self.events.append(fix)

    @hookimpl
    def on_status(self, status):
        self.events.append(status)

    @property
    def latitudes(self):
        return [round(each.latitude) for each in self.events if isinstance(each, Fix) and each.mode > 1]

    @property
    def statuses(self):
        return [each for each in self.events if isinstance(each, Status)]


class TcpReceiver(Server):
    """Gives one fix at this latitude to whoever connects."""

    def __init__(self, latitude):
        self.hung_up = threading.Event()

        def attend(connection):
            try:
                connection.sendall(position(latitude=latitude))
                hold_open(connection)
            finally:
                self.hung_up.set()

        super().__init__(attend)
        self.table = {"source": f"socket://127.0.0.1:{self.port}", "timeout": 600}
