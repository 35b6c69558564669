"""`make bench`: ours beside gpsd."""

from . import decoding, footprint, latency, watchers

for benchmark in (latency, decoding, footprint, watchers):
    benchmark.main()
