"""Public: for testing a plugin."""

import asyncio
import tempfile
from collections.abc import Mapping
from pathlib import Path

from .config.file import Config, build_config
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
            file = Path(scratch, "capture.bin")
            file.write_bytes(capture)
        else:
            file = Path(capture)
        table = {
            "state_dir": scratch,
            "receivers": {receiver: {"source": str(file.resolve(strict=True))}},
            "plugins": {_NAME: dict(settings or {})},
        }
        counts = asyncio.run(_run(build_config(table), plugin))
    if errors := counts.get("errors"):
        raise GatewayError(f"the plugin raised {errors} errors; the log has the first one's traceback")
    return counts


async def _run(config: Config, plugin: object) -> dict[str, int]:
    """Returns the plugin's counters."""
    source = PluginSource(name=_NAME, origin="a test", fetch=lambda: plugin)
    gateway = Gateway(config, [source], wait_for_clients=False)
    await gateway.run()
    return gateway.health().plugins[0].counts
