"""Several models on one split, each through export and the backtest, beside persistence."""
