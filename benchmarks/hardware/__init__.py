"""The hardware's area, clock, latency and line rate: `python -m benchmarks.hardware`. builds.py says of what."""
