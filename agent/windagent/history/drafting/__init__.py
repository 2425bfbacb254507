"""`init`: a site file from history files."""
