"""Forecast evaluation: the backtest, scores of points, intervals and ramps, and the report."""
