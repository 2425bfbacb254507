"""The sections of the site file, one module a topic. `windagent.config` puts them together."""
