"""Delivery of stored forecasts and alerts to the plant."""
