"""The whole chain on one machine: a farm, a model, a broker and the real agent."""
