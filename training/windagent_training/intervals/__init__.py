"""Prediction intervals, evolved as a Pareto front of width and risk (LUBE; Ren et al., 2024)."""
