"""Reads history files into a clean, regular series and its weather runs."""
