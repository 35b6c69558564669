"""Leaflet's two files, from wherever the user has installed it."""

from pathlib import Path
from typing import NamedTuple

from zodiac_gateway.toolkit import describe_error

REMEDY = "install Debian's libjs-leaflet, or set leaflet to a folder with leaflet.js and leaflet.css"


class Leaflet(NamedTuple):
    script: bytes
    style: bytes


def read_leaflet(folder: Path) -> Leaflet:
    """Raises `ValueError` with the remedy."""
    minified = folder / "leaflet.min.js"  # Debian has both. In Leaflet's own download, leaflet.js is the small one.
    try:
        script = minified if minified.exists() else folder / "leaflet.js"
        return Leaflet(script=script.read_bytes(), style=(folder / "leaflet.css").read_bytes())
    except OSError as error:
        raise ValueError(f"no map: cannot read {error.filename}: {describe_error(error)}; {REMEDY}") from None
