"""`make bench`: each figure beside its target."""

from . import decoding, fleet, footprint, latency, traffic, watchers

for benchmark in (footprint, latency, fleet, traffic, decoding, watchers):
    benchmark.main()
