"""The demo: a farm, a model, a broker and the real agent, all on one machine."""
