"""Helpers that know nothing of wind farms: atomic files, versioned formats, text and progress."""
