"""The `init` command's draft of a site file, made from history files."""
