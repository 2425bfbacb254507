"""Measurements behind the figures in docs/benchmarks/. Run one with `python -m benchmarks.NAME`."""
