"""The `fleet` workflow, which takes each of many sites from its history to a signed release.

Workers only compute. This process alone writes the output and the feeds, and holds the key.
"""
