"""Live sources of weather runs. Each works on a thread of its own."""
