"""Parsing of the timestamps in history files, and their conversion to UTC."""
