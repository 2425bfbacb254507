"""The basic types: times, signals, readings, and series of step means."""
