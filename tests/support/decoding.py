"""Short cuts for tests that only decode. Their clock is made up, so today's date never matters."""

import json
import subprocess

from zodiac_gateway.records.decoder import Decoder

from .frames import START
from .world import program


class PinnedClock:
    """Stands at `now`, in Unix seconds, until a test moves it."""

    def __init__(self, now=None):
        self.now = START.timestamp() if now is None else now

    def time(self):
        return self.now

    def monotonic(self):
        return self.now - START.timestamp()

    unsteered = monotonic


def pinned_decoder(receiver="gps", clock=None, **options):
    return Decoder(receiver, clock=clock or PinnedClock(), **options)


def fed(decoder, data, kind=object):
    """What these bytes give at once."""
    return [event for event in decoder.feed(data) if isinstance(event, kind)]


def events(data, kind=object, **options):
    """What a whole stream gives."""
    decoder = pinned_decoder(**options)
    return [event for event in decoder.feed(data) + decoder.flush() if isinstance(event, kind)]


def counts(data, **options):
    """What is counted as wrong in a whole stream."""
    decoder = pinned_decoder(**options)
    decoder.feed(data)
    decoder.flush()
    return {name: count for name, count in decoder.counts.items() if count}


def gpsdecode(data):
    """gpsd's reading of a stream."""
    output = subprocess.run([program("gpsdecode")], input=data, capture_output=True, check=True).stdout
    return [json.loads(line) for line in output.splitlines()]
