"""Continual learning: rounds that improve a trained model on new data, without the old data."""
