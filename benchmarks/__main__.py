"""`make bench`: each figure beside its target."""

from . import decoding, disk, distance, fleet, footprint, latency, traffic, watchers

for benchmark in (footprint, latency, fleet, distance, disk, traffic, decoding, watchers):
    benchmark.main()
