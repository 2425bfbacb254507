"""`fetch-weather`: past weather runs from Open-Meteo, as files that training reads."""
