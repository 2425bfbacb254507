"""Post-processing of a model's output: online corrections, interval bounds and ramp chances."""
