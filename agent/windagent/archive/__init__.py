"""The agent's database read back for people: `dump`, and the monthly report's data."""
