"""Data quality rules. History files and live data pass through the same ones."""
