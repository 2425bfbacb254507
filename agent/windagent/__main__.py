"""Lets `python -m windagent` stand for the `windagent` command."""

from windagent.cli import main

main()
