"""Reshaping of the layouts that exports come in into one: a row for each time and turbine."""
