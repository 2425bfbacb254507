"""The counters of the status message and of /metrics, each with its meaning."""

COUNTS = {
    "messages": "Messages from the broker",
    "bad_messages": "Messages that were set aside whole",
    "readings": "Readings taken in, repeats included",
    "late_readings": "Readings of steps that had closed",
    "future_readings": "Readings set aside for a stamp that cannot be true",
    "surplus_readings": "Readings set aside for an unlisted turbine, or one too many",
    "weather_runs": "Weather runs taken in",
    "future_weather_runs": "Weather runs set aside for an issue time in the future",
    "good_forecasts": "Forecasts of good quality",
    "degraded_forecasts": "Forecasts from less data than the model expects",
    "fallback_forecasts": "Forecasts made without the model",
    "clock_jumps": "Times that the clock leapt, so that the agent skipped origins or went back",
    "connections": "Connections to the broker",
}
