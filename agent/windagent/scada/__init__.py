"""SCADA input: decoders for JSON and Sparkplug B, sample and hold, and the replay of history."""
