"""Public: for testing a plugin."""

import asyncio
import tempfile
from collections.abc import Mapping
from pathlib import Path

from .config.file import build_config
from .errors import GatewayError
from .host.gateway import Gateway
from .host.loading import PluginSource

__all__ = ["replay"]

_NAME = "under_test"


def replay(
    plugin: object, capture: Path | str | bytes, settings: Mapping[str, object] | None = None, receiver: str = "gps"
) -> dict[str, int]:
    """Run a plugin (a module, a class or an instance) on a capture, in a real gateway with a temporary state.

    Returns the plugin's counters. Raises `GatewayError` if it did not load, or if a hook raised.
    """
    with tempfile.TemporaryDirectory() as scratch:
        if isinstance(capture, bytes):
            data, capture = capture, Path(scratch, "capture.bin")
            capture.write_bytes(data)
        receivers = {receiver: {"source": str(Path(capture).resolve(strict=True))}}
        config = build_config({"state_dir": scratch, "receivers": receivers, "plugins": {_NAME: dict(settings or {})}})

        async def run() -> Gateway:
            gateway = Gateway(config, [PluginSource(_NAME, "a test", lambda: plugin)], wait_for_clients=False)
            await gateway.run()
            return gateway

        health = asyncio.run(run()).health().plugins[0]
    if errors := health.counts.get("errors"):
        raise GatewayError(f"the plugin raised {errors} errors; the log has the first one's traceback")
    return health.counts
