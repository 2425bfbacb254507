"""Continual learning: rounds that improve a run on new data, without the old."""
