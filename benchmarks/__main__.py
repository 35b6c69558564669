"""`make bench`: each figure beside its target."""

from . import decoding, depots, disk, distance, fleet, footprint, latency, traffic, watchers

for benchmark in (footprint, latency, fleet, depots, distance, disk, traffic, decoding, watchers):
    benchmark.main()
