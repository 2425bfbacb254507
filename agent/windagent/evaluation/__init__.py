"""How good forecasts were: the backtest, its scores and its table."""
