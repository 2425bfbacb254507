"""The agent's web server: the live page, /healthz and /metrics."""
