"""A snapshot of the gateway in Prometheus's format."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from zodiac_gateway import Fix
from zodiac_gateway.toolkit import Health

from .view import View


class _Snapshot(Collector):
    """Metrics that were read on the gateway's loop, so that another thread can format them."""

    def __init__(self, metrics: list[Metric]) -> None:
        self._metrics = metrics

    def collect(self) -> list[Metric]:
        return self._metrics


def snapshot(health: Health, view: View, version: str) -> CollectorRegistry:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    build = GaugeMetricFamily("zodiac_build_info", "1, with the release", labels=["version"])
    build.add_metric([version], 1)
    registry.register(_Snapshot([build, *_receivers(health, view), _dial_in(health), *_plugins(health)]))
    return registry


def _receivers(health: Health, view: View) -> Iterator[Metric]:
    online = GaugeMetricFamily("zodiac_receiver_online", "1 while the receiver is heard", labels=["receiver"])
    mode = GaugeMetricFamily("zodiac_fix_mode", "1 no fix, 2 2D, 3 3D", labels=["receiver"])
    used = GaugeMetricFamily("zodiac_satellites_used", "Satellites in the solution", labels=["receiver"])
    age = GaugeMetricFamily("zodiac_fix_age_seconds", "Since the last position", labels=["receiver"])
    fixes = CounterMetricFamily("zodiac_fixes", "Positions read", labels=["receiver"])
    events = CounterMetricFamily(
        "zodiac_receiver_events", "Damage, drops and corrections", labels=["receiver", "event"]
    )
    for receiver in health.receivers:
        name = receiver.status.receiver
        latest = view.receivers[name]
        fix = latest.fix or Fix(name, mode=1)
        online.add_metric([name], receiver.status.online)
        mode.add_metric([name], fix.mode)
        used.add_metric([name], fix.satellites_used or 0)
        fixes.add_metric([name], latest.fixes)
        if latest.fix_age is not None:
            age.add_metric([name], latest.fix_age)
        for event, count in receiver.counts.items():
            events.add_metric([name, event], count)
    yield from (online, mode, used, age, fixes, events)


def _dial_in(health: Health) -> Metric:
    callers = CounterMetricFamily("zodiac_dial_in_events", "Connections refused or replaced", labels=["event"])
    for event, count in health.dial_in.items():
        callers.add_metric([event], count)
    return callers


def _plugins(health: Health) -> Iterator[Metric]:
    healthy = GaugeMetricFamily("zodiac_plugin_healthy", "1 while it runs and has no problem", labels=["plugin"])
    backlog = GaugeMetricFamily("zodiac_plugin_backlog", "Events and messages not yet delivered", labels=["plugin"])
    events = CounterMetricFamily("zodiac_plugin_events", "Errors, drops and deliveries", labels=["plugin", "event"])
    age = GaugeMetricFamily("zodiac_plugin_oldest_waiting_seconds", "The age of its outbox", labels=["plugin"])
    for plugin in health.plugins:
        age.add_metric([plugin.name], plugin.oldest_waiting)
        healthy.add_metric([plugin.name], plugin.state == "running" and not plugin.problem)
        backlog.add_metric([plugin.name], plugin.backlog)
        counts = {"errors": 0, "dropped": 0} | plugin.counts  # Prometheus misses the rise of a counter that is new.
        for event, count in counts.items():
            events.add_metric([plugin.name, event], count)
    yield from (healthy, backlog, age, events)
