"""The agent as a service: its process, main loop, warm start and status."""
