"""Aggregation of live readings into step means, and the clocks that close each step."""
