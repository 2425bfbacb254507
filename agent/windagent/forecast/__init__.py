"""From observations to forecasts. Nothing here knows a network, a database or a clock."""
