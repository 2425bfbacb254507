"""The agent as a service: its loop, its store and its status."""
