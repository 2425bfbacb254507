"""The day-ahead model, from weather to a distribution of power, with its training and rounds."""
