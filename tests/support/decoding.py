"""Short cuts for tests that only decode."""

import json
import subprocess

from zodiac_gateway import StreamDecoder

from .world import program


def events(data, kind=object, **options):
    decoder = StreamDecoder(**options)
    return [event for event in decoder.feed(data) + decoder.flush() if isinstance(event, kind)]


def gpsdecode(data):
    """gpsd's reading of a stream."""
    output = subprocess.run([program("gpsdecode")], input=data, capture_output=True, check=True).stdout
    return [json.loads(line) for line in output.splitlines()]
