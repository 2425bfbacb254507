"""Monitoring of the running agent: accuracy, drift, ramp alerts and problems."""
