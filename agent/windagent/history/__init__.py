"""From a site's files to a clean, regular series and its weather runs."""

from windagent.history.load import History, load_history, load_weather_runs

__all__ = ["History", "load_history", "load_weather_runs"]
