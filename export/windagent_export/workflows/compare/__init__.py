"""A comparison of models and persistence on one test span, each exported and backtested."""
