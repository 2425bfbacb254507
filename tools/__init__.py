"""Scripts that keep the manual current."""
