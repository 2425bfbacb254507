"""`check`: what was read, what was set aside, and what looks wrong."""
